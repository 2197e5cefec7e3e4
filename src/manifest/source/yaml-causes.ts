// Explains YAML syntax errors. A parser names the rule that broke, often some lines after the mistake; this looks for
// the mistake itself, such as a tab or an unquoted `{{`.
import type { Document, YAMLError } from "yaml";
import type { Reporter } from "../reporter.ts";
import type { Node } from "./node.ts";
import type { SourceFile, Span } from "./source-file.ts";

interface Cause {
  span: Span;
  message: string;
  hint: string | undefined;
}

interface Slip {
  /** Tested on the error's line; the group is what gets underlined. */
  pattern: RegExp;
  message: string;
  hint: string;
}

const QUOTE_IT = "Put the whole value in quotes.";
const UNQUOTED_TEMPLATE = {
  message: "A value that starts with {{ must be in quotes",
  hint: 'Without quotes YAML reads the braces as a map. Write "{{ … }}".',
};
const UNQUOTED_EXPRESSION = {
  message: 'An expression that holds ": " must be in quotes',
  hint: `Without them YAML reads a key and a value. Put double quotes around it and single quotes inside, as in - "set('a', {b: 1})".`,
};
/** The start of an expression such as `set(` or `request.header(`. No key of a manifest starts so. */
const CALL = String.raw`[\w.]+\(`;
const TAB = {
  message: "A tab is used for indentation",
  hint: "YAML is indented with spaces only. Replace the tabs in this file with spaces.",
};
const ODD_SPACE = {
  message: "A no-break space is used for indentation",
  hint: "It looks like a space, and usually comes from pasting. Replace those in this file with plain spaces.",
};

const LEAD = String.raw`^\s*(?:- +)*(?:(?:[\w.-]+|"[^"]*"):\s+)?`;
const valueLike = (value: string): RegExp => new RegExp(LEAD + value, "d");

const SLIPS: Slip[] = [
  { pattern: /^ *(\t+)/d, ...TAB },
  { pattern: /^ *([\u00a0\u2003\u3000]+)/d, ...ODD_SPACE },
  {
    pattern: /^\s*(?:- +)*[\w.-]+:(\u00a0)/d,
    message: "A no-break space follows this colon",
    hint: ODD_SPACE.hint,
  },
  { pattern: /^(<{7}|={7}|>{7})/d, message: "A merge conflict is not resolved", hint: "Keep one side." },
  { pattern: /^(```)/d, message: "A Markdown fence is not YAML", hint: "Remove this line." },
  { pattern: valueLike(String.raw`(?:\[\s*)?(\{\{)`), ...UNQUOTED_TEMPLATE },
  {
    pattern: valueLike(String.raw`\[[^"'\]]*?(\{\{)`),
    message: "A {{ }} in a [ ] list must be in quotes",
    hint: "Put that entry in quotes.",
  },
  {
    pattern: valueLike(String.raw`(?:\[\s*)?([@%\`]|\*(?![\w-])|!(?!!))`),
    message: "A value that starts with this character must be in quotes",
    hint: QUOTE_IT,
  },
  {
    pattern: valueLike(String.raw`"[^"]*?\{\{[^"}]*(?<!\\)(")`),
    message: "This quote ends the YAML string early",
    hint: "Use single quotes inside a value that is in double quotes.",
  },
  {
    pattern: valueLike(String.raw`'[^']*?\{\{[^'}]*(')(?!')`),
    message: "This quote ends the YAML string early",
    hint: "Put the value in double quotes if it has single quotes inside.",
  },
  { pattern: new RegExp(String.raw`^\s*(?:- +)+${CALL}.*?(:)(?: |$)`, "d"), ...UNQUOTED_EXPRESSION },
  {
    pattern: /^\s*(?:- +)*[\w.-]+: +[^\s"'[{|>&#][^#]*?(:)(?: |$)/d,
    message: 'A value that holds ": " must be in quotes',
    hint: QUOTE_IT,
  },
  {
    pattern: /^\s*[A-Za-z]\w*(:)[^\s/]/d,
    message: "A colon after a key needs a space after it",
    hint: "Add the space.",
  },
];

const INDENTATION = "Check the indentation: the keys of one map start in the same column.";
const HINTS: Partial<Record<YAMLError["code"], string>> = {
  BAD_INDENT: `${INDENTATION} A bracket or quote may also be left open above.`,
  BLOCK_AS_IMPLICIT_KEY: INDENTATION,
  MULTILINE_IMPLICIT_KEY: 'Check that each key ends with ": ", and the indentation of the line below.',
  BAD_DQ_ESCAPE: "In double quotes a backslash starts an escape. Use single quotes, or write \\\\.",
  MISSING_CHAR: "Check for an open quote or bracket, and for a key without its colon.",
  TAG_RESOLVE_FAILED: "Tags are not supported. If the ! is part of the value, put the value in quotes.",
};

export function reportUnquotedTemplate(span: Span, report: Reporter): void {
  report.error(span, UNQUOTED_TEMPLATE.message, UNQUOTED_TEMPLATE.hint);
}

/** Reports a map that is really an expression which YAML cut at its ": ", as `set('a', {b: 1})` is. True if it is one. */
export function reportUnquotedExpression(node: Node, report: Reporter): boolean {
  const [key = ""] = node.kind === "map" ? node.entries.keys() : [];
  if (!new RegExp(`^${CALL}`).test(key)) return false;
  report.error(node, UNQUOTED_EXPRESSION.message, UNQUOTED_EXPRESSION.hint);
  return true;
}

/** For a key that starts with a space that YAML takes for a letter. */
export function reportOddSpace(span: Span, report: Reporter): void {
  report.error(span, ODD_SPACE.message, ODD_SPACE.hint);
}

/** Reports a document's first syntax error and the later ones whose cause is known. True if it has any. */
export function reportSyntaxErrors(file: SourceFile, document: Document.Parsed, report: Reporter): boolean {
  const tags = document.warnings.filter(({ code }) => code === "TAG_RESOLVE_FAILED");
  const errors = [...document.errors, ...tags].sort((a, b) => a.pos[0] - b.pos[0]).slice(0, 1000);
  let first = true;
  for (const error of errors) {
    const slip = slipBehind(error, file);
    // Most errors after the first are caused by it, and only a document's first tab is worth reporting.
    if (first || (slip && slip.message !== TAB.message && slip.message !== ODD_SPACE.message)) {
      const { span, message, hint } = slip ?? asReported(error, file);
      const fromJinja = file.insertedAround(span.start, span.end).length > 0;
      report.error(span, message, fromJinja ? JINJA_VALUE : hint);
    }
    first = false;
  }
  return errors.length > 0;
}

const JINJA_VALUE =
  "Jinja inserts a value on this line, unescaped. If that value is the cause, write \"{{ env('NAME') }}\" instead.";

function slipBehind({ pos: [offset], code }: YAMLError, file: SourceFile): Cause | undefined {
  const start = offset === 0 ? 0 : file.text.lastIndexOf("\n", offset - 1) + 1;
  const [line = "", next = ""] = file.text.slice(start, start + 1000).split("\n");
  const match = (text: string, at: number, slips: readonly Slip[]): Cause | undefined => {
    for (const { pattern, message, hint } of slips) {
      const range = pattern.exec(text)?.indices?.[1];
      if (range) return { span: { file, start: at + range[0], end: at + range[1] }, message, hint };
    }
    return undefined;
  };
  if (code === "BAD_DQ_ESCAPE") return undefined;
  // A badly indented line is often taken for more of the value above it.
  return match(line, start, SLIPS) ?? match(next, start + line.length + 1, SLIPS.slice(0, 2));
}

function asReported({ pos: [start, end], code, message }: YAMLError, file: SourceFile): Cause {
  // The library ends some messages with the text that it choked on, which may be a secret.
  const reason = message.replace(
    /(?<=stream|document|token|tag|characters): .*|(?<=escape sequence) .*/s,
    "",
  );
  const hint = HINTS[code];
  if (reason.startsWith("Missing closing")) {
    const opening = openingQuote(file.text, start, reason.includes('"') ? '"' : "'");
    return { span: { file, start: opening, end: opening + 1 }, message: "This quote is never closed", hint };
  }
  const at = Math.min(start, file.text.trimEnd().length);
  return { span: { file, start: at, end: Math.max(at, end) }, message: `Invalid YAML: ${reason}`, hint };
}

function openingQuote(text: string, end: number, mark: string): number {
  let at = text.lastIndexOf(mark, end - 1);
  while (at > 0 && text[at - 1] === "\\") at = text.lastIndexOf(mark, at - 1);
  return Math.max(0, at);
}
