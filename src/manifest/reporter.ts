// Collects errors and warnings while a project loads, and turns them into sorted diagnostics.
import { isAbsolute, join } from "node:path";
import { withCommas } from "../language/limits.ts";
import type { Environment } from "../platform/io.ts";
import { Secrets } from "../platform/log/secrets.ts";
import type { Diagnostic } from "./diagnostics.ts";
import { MAX_DIAGNOSTICS } from "./limits.ts";
import { excerptOf, maskMessage } from "./source/excerpt.ts";
import type { Node } from "./source/node.ts";
import { type Span, sourceOf } from "./source/source-file.ts";

export type Severity = Diagnostic["severity"];
/** A range in a file, or the name of a whole file or folder. */
export type Where = Span | string | undefined;
/** A function is called only if the diagnostic is shown, since finding a suggestion takes time. */
export type Hint = string | undefined | (() => string | undefined);

export interface Problem {
  severity: Severity;
  where: Where;
  message: string;
  hint: Hint;
  /** The resource or component that the problem is in, if the problem matters only when that one runs. */
  owner?: object;
}

/** Collects problems, so that one run reports them all. */
export class Reporter {
  readonly problems: Problem[] = [];
  readonly #displayRoot: string;
  #errors = 0;

  constructor(displayRoot = "") {
    this.#displayRoot = displayRoot;
  }

  get errorCount(): number {
    return this.#errors;
  }

  error(where: Where, message: string, hint?: Hint): undefined {
    this.add({ severity: "error", where, message, hint });
  }

  warn(where: Where, message: string, hint?: Hint): undefined {
    this.add({ severity: "warning", where, message, hint });
  }

  add(problem: Problem): void {
    if (problem.severity === "error") this.#errors++;
    this.problems.push(problem);
  }

  /** The errors among the problems from that index on. */
  errorsSince(index: number): Problem[] {
    return this.problems.slice(index).filter(({ severity }) => severity === "error");
  }

  turnErrorsIntoWarnings(): void {
    for (const problem of this.problems) problem.severity = "warning";
    this.#errors = 0;
  }

  /** A separate reporter, for problems that may turn out not to matter, such as those of an unused component. */
  apart(): Reporter {
    return new Reporter(this.#displayRoot);
  }

  /** As in `resources/user.yaml:4:13`. */
  placeOf(span: Span): string {
    const { file, line, column } = sourceOf(span);
    return `${this.display(file)}:${line}:${column}`;
  }

  display(name: string): string {
    return isAbsolute(name) || this.#displayRoot === "" ? name || "." : join(this.#displayRoot, name);
  }

  /** Each problem once: the errors, then the warnings, each in the order of the files and their lines. */
  diagnostics(env: Environment, most = MAX_DIAGNOSTICS): Diagnostic[] {
    const secrets = new Secrets();
    secrets.addVariables(env);
    const sorted = inFileOrder(this.problems);
    return (["error", "warning"] as const).flatMap((severity) => {
      const all = sorted.filter((problem) => problem.severity === severity);
      const shown = all.slice(0, most).map((problem) => this.#describe(problem, secrets));
      const more = all.length - shown.length;
      if (more > 0)
        shown.push({ severity, message: `Further ${severity}s not shown: ${withCommas(more)}`, count: more });
      return shown;
    });
  }

  #describe({ severity, where, message, hint }: Problem, secrets: Secrets): Diagnostic {
    const diagnostic: Diagnostic = { severity, message };
    let hidden: string[] = [];
    if (typeof where === "string") diagnostic.file = this.display(where);
    else if (where) {
      const origin = where.file.originOf(where.start, where.end);
      const { masked, text, start, length } = excerptOf(where.file, origin.start, origin.end);
      const inserted = where.file.insertedAround(where.start, where.end);
      hidden = [...masked, ...inserted.filter((value) => !where.file.written.includes(value))];
      Object.assign(diagnostic, sourceOf(where), { file: this.display(where.file.name) });
      diagnostic.excerpt = { text: secrets.redact(text), start, length };
    }
    const advice = typeof hint === "function" ? hint() : hint;
    diagnostic.message = secrets.redact(maskMessage(message, hidden));
    if (advice !== undefined) diagnostic.hint = secrets.redact(maskMessage(advice, hidden));
    return diagnostic;
  }
}

/** A user's text within a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

/** A value within a message: its text in quotes, `a list` or `a map`. */
export function describeNode(node: Node): string {
  return node.kind === "scalar" ? quote(node.text) : `a ${node.kind}`;
}

/** As in `a, b or c`. */
export function listOf(words: readonly string[], conjunction: "and" | "or"): string {
  if (words.length > 20) return `${words.slice(0, 20).join(", ")} ${conjunction} ${words.length - 20} more`;
  return words.length < 2
    ? words.join("")
    : `${words.slice(0, -1).join(", ")} ${conjunction} ${words.at(-1)}`;
}

// This also drops duplicates, which arise because an anchor or a shared component is checked once for each use.
function inFileOrder(problems: readonly Problem[]): Problem[] {
  const files = new Map<string | undefined, Map<string, { problem: Problem; offset: number }>>();
  for (const problem of problems) {
    const { where, message } = problem;
    const [name, offset] = typeof where === "object" ? [where.file.name, where.start] : [where, -1];
    const inFile = files.get(name) ?? new Map();
    files.set(name, inFile.set(`${offset} ${message}`, { problem, offset }));
  }
  return [...files.values()].flatMap((inFile) =>
    [...inFile.values()].sort((a, b) => a.offset - b.offset).map(({ problem }) => problem),
  );
}
