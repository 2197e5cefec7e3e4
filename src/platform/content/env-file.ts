import { readFileSync } from "node:fs";
import { reasonOf, UserError } from "../errors.ts";
import type { Logger } from "../log/log.ts";
import { decodeReporting } from "./decode-text.ts";

const BLANK_OR_COMMENT = /[^\S\n]*(?:#.*)?(?:\n|$)/y;
const NAME = /[^\S\n]*(?:export[^\S\n]+)?([A-Za-z_][\w.-]*)[^\S\n]*=/y;
const LINE_END = String.raw`(?:[^\S\n]+#[^\n]*|[^\S\n]*)(?:\n|$)`;
const valueForm = (quoted: string): RegExp => new RegExp(String.raw`[^\S\n]*${quoted}${LINE_END}`, "y");
const WITH_ESCAPES = valueForm(String.raw`"([^"\\]*(?:\\[^][^"\\]*)*)"`);
/** Also takes text that has its own quote within it, such as `"{"a": 1}"`, or that ends in a backslash. */
const VERBATIM = ["'", '"', "`"].flatMap((quote) => [
  valueForm(`${quote}([^${quote}]*)${quote}`),
  valueForm(String.raw`${quote}([^\n]*)${quote}`),
]);
const UNQUOTED = /([^\n]*)(?:\n|$)/y;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t" };
/** In a Windows path, a single backslash is not an escape: `C:\new` holds no line break. */
const WINDOWS_PATH = /^[A-Za-z]:\\(?!\\)/;

/**
 * Reads `KEY=value` lines. Node's own parser and dotenv skip a line that they cannot read, and cut a password at a
 * `#`; here the first is an error, and a comment needs a space before it.
 */
export function readEnvFile(file: string, log: Logger): Map<string, string> {
  // DOS tools end a file with Ctrl-Z.
  const text = readText(file, log)
    .replace(/\r+\n|\r/g, "\n")
    .replace(/\cZ\n?$/, "");
  const variables = new Map<string, string>();
  let at = 0;
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match ? (match[1] ?? "") : undefined;
  };
  // The line itself is never shown: it may hold a secret.
  const place = (): string => `${file}:${text.slice(0, at).split("\n").length}`;

  function takeValue(name: string): string {
    const escaped = take(WITH_ESCAPES);
    if (escaped !== undefined)
      return WINDOWS_PATH.test(escaped)
        ? escaped
        : escaped.replace(/\\([nrt"\\$])/g, (_, mark) => ESCAPES[mark] ?? mark);
    for (const form of VERBATIM) {
      const verbatim = take(form);
      if (verbatim !== undefined) return verbatim;
    }
    if (/^[^\S\n]*(["'])(?![^\n]*\1)/.test(text.slice(at)))
      throw new UserError(`${place()}: the quote in ${name} is never closed`);
    return (take(UNQUOTED) as string).replace(/\s#.*$/, "").trim();
  }

  while (at < text.length) {
    if (take(BLANK_OR_COMMENT) !== undefined) continue;
    const name = take(NAME);
    if (!name)
      throw new UserError(`${place()}: this line is not KEY=value`, { hint: "Start a comment with #." });
    variables.set(name, takeValue(name));
  }
  return variables;
}

function readText(file: string, log: Logger): string {
  try {
    const { text, warning } = decodeReporting(readFileSync(file));
    if (warning) log.warn(`${file} ${warning}. Save it as UTF-8.`);
    return text;
  } catch (error) {
    throw new UserError(`Cannot read ${file}: ${reasonOf(error)}`, { cause: error });
  }
}
