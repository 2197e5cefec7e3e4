// The errors and warnings found in a project's files, and how they are printed with their source lines.
import { withCommas } from "../language/limits.ts";

/** A problem in a project's files. Nothing in it holds a secret. */
export interface Diagnostic {
  severity: "error" | "warning";
  message: string;
  hint?: string;
  /** As it is shown to the user. */
  file?: string;
  /** In the file as written, before Jinja; both count from 1. */
  line?: number;
  column?: number;
  excerpt?: Excerpt;
  /** Set on the diagnostic that stands for all problems beyond `MAX_DIAGNOSTICS`: how many those are. */
  count?: number;
}

/** A source line, masked and shortened, and the part of it to underline. */
export interface Excerpt {
  text: string;
  start: number;
  length: number;
}

const STYLES = { error: "1;31", warning: "1;33", strong: "1", faint: "2" };
// Control characters, and those that reorder text: a file must not be able to drive the terminal.
const UNPRINTABLE = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

export function hasErrors(diagnostics: readonly Diagnostic[]): boolean {
  return diagnostics.some(({ severity }) => severity === "error");
}

/** As in `2 errors and 1 warning`. */
export function countProblems(diagnostics: readonly Diagnostic[]): string {
  return (["error", "warning"] as const)
    .flatMap((wanted) => {
      const total = diagnostics.reduce(
        (sum, { severity, count = 1 }) => sum + (severity === wanted ? count : 0),
        0,
      );
      return total === 0 ? [] : `${withCommas(total)} ${wanted}${total === 1 ? "" : "s"}`;
    })
    .join(" and ");
}

/** Each diagnostic with its place, source line and hint, and a blank line after it. */
export function formatDiagnostics(
  diagnostics: readonly Diagnostic[],
  { color = false }: { color?: boolean } = {},
): string {
  const paint = (style: keyof typeof STYLES, text: string): string =>
    color ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;

  function format({ severity, message, hint, file, line, column, excerpt }: Diagnostic): string {
    const parts = [`${paint(severity, `${severity}:`)} ${paint("strong", printable(message))}`];
    if (file !== undefined) {
      const place = [`  ${printable(file)}${line === undefined ? "" : `:${line}:${column}`}`];
      if (excerpt) {
        const indent = " ".repeat(widthOf(excerpt.text.slice(0, excerpt.start)));
        const marked = widthOf(excerpt.text.slice(excerpt.start, excerpt.start + excerpt.length));
        const gutter = " ".repeat(String(line).length);
        place.push(
          `  ${paint("faint", `${line} |`)} ${printable(excerpt.text)}`,
          `  ${paint("faint", `${gutter} |`)} ${indent}${paint(severity, "^".repeat(Math.max(1, marked)))}`,
        );
      }
      parts.push(place.join("\n"));
    }
    if (hint !== undefined) parts.push(`  ${printable(hint)}`);
    return `${parts.join("\n\n")}\n\n`;
  }

  return diagnostics.map(format).join("");
}

function printable(text: string): string {
  return text.replaceAll("\t", "→").replace(UNPRINTABLE, " ");
}

/** How many terminal columns a text takes. */
function widthOf(text: string): number {
  const wide = text.match(/[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uff01-\uff60\p{Emoji_Presentation}]/gu);
  return [...text.replace(/\p{Mn}/gu, "")].length + (wide?.length ?? 0);
}
