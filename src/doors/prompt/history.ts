// The lines that were typed at an agent's prompt, in a file that only its user can read.
import { readFileSync } from "node:fs";
import type { AgentHost } from "../../engine/host.ts";
import { codeOf, reasonOf } from "../../platform/errors.ts";
import { replaceFile } from "../../platform/files/replace-file.ts";

const FORMAT = 1;
export const MOST_LINES = 500;

export class History {
  /** Newest first, as readline takes them. */
  lines: string[] = [];
  readonly #host: AgentHost;
  /** Once it is set, the file is left as it is, and the history lasts only as long as the process. */
  #hasFailed = false;

  constructor(host: AgentHost) {
    this.#host = host;
    this.#withFile((file) => {
      this.lines = readLines(file);
    });
  }

  add(line: string): void {
    // As in a shell, a leading space keeps a line out.
    if (!/^\S/.test(line)) return;
    const withLine = (lines: string[]): string[] =>
      [line, ...lines.filter((each) => each !== line)].slice(0, MOST_LINES);
    this.lines = withLine(this.lines);
    if (this.#host.secrets.redact(line) !== line) return;
    // The file is read again, since another prompt may have added to it.
    this.#withFile((file) =>
      replaceFile(file, JSON.stringify({ format: FORMAT, lines: withLine(readLines(file)) }), 0o600),
    );
  }

  #withFile(work: (file: string) => void): void {
    if (this.#hasFailed) return;
    const { plan, log } = this.#host;
    try {
      work(this.#host.statePath(`prompt-history/${encodeURIComponent(plan.name)}.json`));
    } catch (error) {
      this.#hasFailed = true;
      log.warn(`The prompt's history is not kept: ${reasonOf(error)}`);
    }
  }
}

function readLines(file: string): string[] {
  try {
    const { format, lines } = JSON.parse(readFileSync(file, "utf8"));
    if (format === FORMAT) return (lines as unknown[]).filter((line) => typeof line === "string");
  } catch (error) {
    if (codeOf(error) === "ENOENT") return [];
    if (codeOf(error)) throw new Error(`cannot read ${file}: ${reasonOf(error)}`);
  }
  throw new Error(`${file} is damaged, or from a newer kdeps. Delete it to start anew`);
}
