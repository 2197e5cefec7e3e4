// Puts a template's values into a POSIX shell script. Each value is assigned to a single-quoted variable at the top,
// and its `{{ }}` becomes a reference to that variable. So even if a shell reads the script differently from our
// scanner, a value is never parsed as code.
import { toText } from "../../values/text.ts";
import type { Value } from "../../values/values.ts";
import type { Encoder, Splicer } from "../splice.ts";
import { type OnWholeCode, type Plan, planScript } from "./plan.ts";
import { scanShell } from "./scanner.ts";
import { EXPANSION, HOLE, type Hole, type Quoting, quote, refuse, type Span, type Text } from "./syntax.ts";

type Render = (values: readonly Value[]) => string;

/** A script as its assignments, with the `#!` line that must stay before them, and the fixed rest. */
interface Rewritten {
  head: Render;
  body: string;
}

interface Context {
  onWholeCode: OnWholeCode;
  /** How many variables exist. Nested scripts count on, since one may be sourced into another. */
  variables: number;
}

const DELIMITER = "_KDEPS_END";
const QUOTES: Record<Quoting, [open: string, close: string]> = {
  bare: ['"', '"'],
  single: [`'"`, `"'`],
  double: ["", ""],
};

/** The splicer for POSIX shells and bash. */
export function createShellSplicer(onWholeCode: OnWholeCode): Splicer {
  return (literals) => {
    if (literals.length === 1) return () => literals[0] as string;
    if (literals.some((literal) => literal.includes(HOLE))) refuseNul({ index: 0 });
    const indexes = literals.slice(1).map((_, index) => index);
    const { head, body } = new Rewriter(literals.join(HOLE), indexes, {
      onWholeCode,
      variables: 0,
    }).rewrite();
    return (values) => head(values) + body;
  };
}

class Rewriter {
  readonly #source: string;
  readonly #indexes: readonly number[];
  readonly #context: Context;
  readonly #assignments: Render[] = [];
  readonly #edits: (Span & { text: string })[] = [];

  constructor(source: string, indexes: readonly number[], context: Context) {
    this.#source = source;
    this.#indexes = indexes;
    this.#context = context;
  }

  rewrite(): Rewritten {
    const script = scanShell(this.#source, this.#indexes);
    const plan = planScript(script, this.#source, this.#context.onWholeCode);
    const shebang = /^#!.*\n/.exec(this.#source)?.[0] ?? "";
    if (shebang.includes(HOLE) || shebang.includes(EXPANSION)) {
      refuse(script.holes[0] as Hole, "The #! line of a script with values must be fixed text");
    }
    const placed = new Set<Hole>();
    for (const text of script.texts) {
      if (plan.scripts.has(text)) this.#replaceScript(text);
      else if (text.quotedBy && text.holes.length > 0) this.#replaceBody(text, plan);
      else continue;
      for (const hole of [text, ...text.expansions].flatMap(({ holes }) => holes)) placed.add(hole);
    }
    for (const hole of script.holes) if (!placed.has(hole)) this.#replaceHole(hole, plan);

    let body = "";
    let at = shebang.length;
    for (const edit of this.#edits.sort((left, right) => left.start - right.start)) {
      body += this.#source.slice(at, edit.start) + edit.text;
      at = edit.end;
    }
    const assignments = this.#assignments;
    return {
      head: (values) => assignments.reduce((head, assign) => head + assign(values), shebang),
      body: body + this.#source.slice(at),
    };
  }

  #edit({ start, end }: Span, text: string): void {
    this.#edits.push({ start, end, text });
  }

  /** Adds a variable and gives the reference to it, which fails where the variable did not come along. */
  #variable(render: Render, echoOptions?: string): string {
    const name = `_kdeps_${++this.#context.variables}`;
    this.#assignments.push((values) => {
      const text = render(values);
      const assignment = `${name}=${quote(text)}; `;
      if (echoOptions === undefined || !text.includes("\\")) return assignment;
      // Some shells' echo reads backslashes as escapes, so this one is asked.
      const doubled = `${name}=${quote(text.replaceAll("\\", "\\\\"))}`;
      return `case $(echo ${echoOptions}'\\\\') in *'\\\\') ${assignment};; *) ${doubled};; esac; `;
    });
    return `\${${name}?}`;
  }

  #replaceHole(hole: Hole, plan: Plan): void {
    if (hole.role === "comment") {
      this.#edit(hole, "");
      return;
    }
    const render = renderHole(hole, plan);
    const prefix = hole.afterDollar ? "$" : "";
    const [open, close] = QUOTES[hole.quoting];
    this.#edit(
      hole,
      open + this.#variable((values) => prefix + render(values), plan.echoed.get(hole)) + close,
    );
  }

  /** A here-document that the shell does not expand becomes one that expands a single variable. */
  #replaceBody(body: Text, plan: Plan): void {
    refuseOuterExpansions(body);
    const [first = "", ...rest] = withoutLastNewline(body).split(HOLE);
    const renders = body.holes.map((hole) => renderHole(hole, plan));
    const join: Render = (values) =>
      renders.reduce((text, render, at) => text + render(values) + rest[at], first);
    this.#replaceText(body, this.#variable(join));
  }

  /** A script for another shell is rewritten in turn, and travels in variables between the author's expansions. */
  #replaceScript(text: Text): void {
    refuseOuterExpansions(text);
    const indexes = text.holes.map(({ index }) => index);
    const { head, body } = new Rewriter(withoutLastNewline(text), indexes, this.#context).rewrite();
    const mark = text.isBody ? "" : '"';
    const parts = body.split(EXPANSION).map((fixed, at) => {
      const reference = this.#variable(at === 0 ? (values) => head(values) + fixed : () => fixed);
      const expansion = text.expansions[at];
      if (!expansion) return mark + reference + mark;
      const [hole] = expansion.holes;
      if (hole) refuse(hole, "A value cannot stand in an expansion within a nested script");
      const written = this.#source.slice(expansion.start, expansion.end);
      return expansion.quoted ? mark + reference + written + mark : mark + reference + mark + written;
    });
    this.#replaceText(text, parts.join(""));
  }

  #replaceText(text: Text, replacement: string): void {
    this.#edit(text, text.isBody ? `${replacement}\n` : replacement);
    if (!text.quotedBy) return;
    this.#edit(text.quotedBy.opening, DELIMITER);
    this.#edit(text.quotedBy.closing, DELIMITER);
  }
}

function renderHole(hole: Hole, { encoders }: Plan): Render {
  const encode: Encoder = encoders.get(hole) ?? toText;
  return (values) => {
    const text = encode(values[hole.index] as Value);
    if (text.includes("\0")) refuseNul(hole);
    return text;
  };
}

function refuseNul(hole: Pick<Hole, "index">): never {
  refuse(
    hole,
    "A NUL character cannot be passed to a shell",
    "Pass the value in the exec action's stdin, or encode it with toBase64().",
  );
}

// Such a text moves into a quoted assignment, where an enclosing shell's expansion could end the quotes.
function refuseOuterExpansions({ decoded, expansions, holes }: Text): void {
  if (decoded.split(EXPANSION).length - 1 === expansions.length) return;
  refuse(
    holes[0] as Hole,
    "A value cannot share a doubly nested script or here-document with the outer shell's expansions",
  );
}

function withoutLastNewline({ decoded, isBody }: Text): string {
  return isBody && decoded.endsWith("\n") ? decoded.slice(0, -1) : decoded;
}
