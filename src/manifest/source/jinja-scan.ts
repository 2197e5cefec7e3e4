// Load-time Jinja and run-time templates both use `{{ }}` and `{% %}`. This decides which parts of a file are Jinja's.
import { isFunctionName, isRootName } from "../../language/expression/names.ts";

export interface JinjaPart {
  /** `text` is copied, a `block` is printed, and a `tag` is executed. */
  kind: "text" | "block" | "tag";
  start: number;
  end: number;
  /** What is between the delimiters. */
  tokens: string[];
}

export interface JinjaScan {
  parts: JinjaPart[];
  /** Names that a tag tests or loops over, and that nothing defines. */
  undefinedNames: { name: string; start: number; end: number }[];
}

export class JinjaError extends Error {
  readonly start: number;
  readonly end: number;
  readonly hint: string | undefined;

  constructor({ start, end }: { start: number; end: number }, message: string, hint?: string) {
    super(message);
    this.start = start;
    this.end = end;
    this.hint = hint;
  }
}

interface Mark {
  kind: "block" | "tag" | "comment";
  start: number;
  end: number;
  tokens: string[];
  /** For an `if` or `for`: its later branches and its end. */
  rest: Mark[];
}

const TOKEN =
  /\s*('(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|\d+\.\d+|\w+|[=!<>]=|\/\/|\*\*|\?\?|&&|\|\||[^\s'"])/y;
const LONGEST_MARK = 10_000;
const NAME = /^[A-Za-z_]\w*$/;
const WORDS = new Set("and or not in is if else true false none null True False None range".split(" "));
const TAGS = /^(?:if|elif|else|endif|for|endfor|set|raw)$/;

/** Splits a file into parts. `isFilter` knows Jinja's filters; `isJinja` says whether a block's tokens parse. */
export function scanJinja(
  text: string,
  jinja: { isFilter(name: string): boolean; parses(tokens: readonly string[]): boolean },
): JinjaScan {
  const scan: JinjaScan = { parts: [], undefinedNames: [] };
  // A variable maps to true when Jinja binds it, and to false when a run-time loop does.
  const scopes = [new Map([["env", true]])];
  const atLoad = new Set<Mark>();
  let copied = 0;

  function classify(tokens: readonly string[]): { bound: boolean; runTime: boolean; unknown: string[] } {
    const found = { bound: false, runTime: false, unknown: [] as string[] };
    tokens.forEach((name, index) => {
      const [before, after] = [tokens[index - 1], tokens[index + 1]];
      const isTest = before === "is" || (before === "not" && tokens[index - 2] === "is");
      if (!NAME.test(name) || before === "." || after === "=" || isTest) return;
      const binding = scopes.findLast((scope) => scope.has(name))?.get(name);
      if (before === "|") found.runTime ||= !jinja.isFilter(name) && isFunctionName(name);
      else if (WORDS.has(name)) return;
      else if (after === "(" && isFunctionName(name)) found.runTime = true;
      else if (binding === true) found.bound = true;
      else if (binding === false || isRootName(name)) found.runTime = true;
      else found.unknown.push(name);
    });
    return found;
  }

  function take(mark: Mark, kind?: "block" | "tag"): void {
    let end = mark.start;
    if (text[mark.start + 2] === "-") while (end > copied && /\s/.test(text.charAt(end - 1))) end--;
    if (end > copied) scan.parts.push({ kind: "text", start: copied, end, tokens: [] });
    if (kind) scan.parts.push({ kind, start: mark.start, end: mark.end, tokens: mark.tokens });
    copied = mark.end;
    if (text[mark.end - 3] === "-") while (/\s/.test(text.charAt(copied))) copied++;
  }

  function readTag(mark: Mark): void {
    const [word, ...tokens] = mark.tokens;
    const split = tokens.indexOf(word === "for" ? "in" : "=");
    const binds = word === "for" || word === "set";
    if (word === "if" || binds) {
      if (binds && split < 1) {
        const form = word === "for" ? "for name in list" : "set name = value";
        throw new JinjaError(mark, "Cannot read this Jinja tag", `Write {% ${form} %}.`);
      }
      const expression = binds ? tokens.slice(split + 1) : tokens;
      const { runTime, unknown } = classify([expression, ...mark.rest.map((r) => r.tokens.slice(1))].flat());
      if (runTime && word === "set") {
        const hint = "Jinja runs once, as the file loads. Use the set() function in a before step.";
        throw new JinjaError(mark, "A Jinja set cannot use run-time data", hint);
      }
      if (!runTime) for (const each of [mark, ...mark.rest]) atLoad.add(each);
      if (!runTime && !expression.some((token) => /^(?:defined|undefined|default|d)$/.test(token))) {
        for (const name of unknown) scan.undefinedNames.push({ name, start: mark.start, end: mark.end });
      }
      if (word === "for") scopes.push(new Map([["loop", !runTime]]));
      if (binds) for (const name of tokens.slice(0, split)) scopes.at(-1)?.set(name, !runTime);
    }
    if (word === "endfor") scopes.pop();
    if (atLoad.has(mark)) take(mark, "tag");
  }

  for (const mark of pairTags(findMarks(text))) {
    if (mark.kind === "comment") take(mark);
    else if (mark.kind === "tag") readTag(mark);
    else {
      const { bound, runTime, unknown } = classify(mark.tokens);
      if (bound && !runTime && unknown.length === 0 && jinja.parses(mark.tokens)) take(mark, "block");
    }
  }
  scan.parts.push({ kind: "text", start: copied, end: text.length, tokens: [] });
  return scan;
}

/** The tags of a `raw` section come out as comments: they vanish, and what is between them stays. */
function findMarks(text: string): Mark[] {
  const marks: Mark[] = [];
  const opening = /\{[{%#]/g;
  const lastCommentEnd = text.lastIndexOf("#}");
  const comment = (start: number, end: number): Mark => ({
    kind: "comment",
    start,
    end,
    tokens: [],
    rest: [],
  });

  for (let found = opening.exec(text); found; found = opening.exec(text)) {
    const start = found.index;
    let mark: Mark | undefined;
    if (found[0] !== "{#") mark = readMark(text, start);
    else if (lastCommentEnd >= start + 2 && !followsCode(text, start)) {
      mark = comment(start, text.indexOf("#}", start + 2) + 2);
    }
    if (mark?.kind === "tag" && mark.tokens[0] === "raw") {
      const closing = /\{%-?\s*endraw\s*-?%\}/g;
      closing.lastIndex = mark.end;
      const end = closing.exec(text);
      if (!end) throw new JinjaError(mark, "This Jinja raw is never ended", "Add {% endraw %}.");
      marks.push(comment(start, mark.end));
      mark = comment(end.index, closing.lastIndex);
    }
    if (mark) marks.push(mark);
    opening.lastIndex = mark?.end ?? start + 1;
  }
  return marks;
}

// `${#list}` in a shell script and `filter(xs, {# > 1})` in an expression are no comments.
function followsCode(text: string, start: number): boolean {
  let before = start - 1;
  while (before >= 0 && /\s/.test(text.charAt(before))) before--;
  return /[$,(]/.test(text.charAt(before));
}

function readMark(text: string, start: number): Mark | undefined {
  const kind = text[start + 1] === "%" ? "tag" : "block";
  const from = start + (text[start + 2] === "-" ? 3 : 2);
  let source = text.slice(from, from + LONGEST_MARK);
  // Within a double-quoted YAML string, a block's own quotes are written \".
  const isEscaped = /^[^'"}]*\\"/.test(source);
  if (isEscaped) source = source.replaceAll('\\"', '"\0');
  const closing = kind === "tag" ? /\s*-?%\}/y : /\s*-?\}\}/y;
  const tokens: string[] = [];
  for (let at = 0, depth = 0; ; at = TOKEN.lastIndex) {
    closing.lastIndex = TOKEN.lastIndex = at;
    if (depth <= 0 && closing.test(source)) {
      if (kind === "tag" && !NAME.test(tokens[0] ?? "")) return undefined;
      return { kind, start, end: from + closing.lastIndex, tokens, rest: [] };
    }
    const token = TOKEN.exec(source)?.[1];
    if (token === undefined || (token === "{" && /[{%]/.test(source.charAt(TOKEN.lastIndex)))) break;
    if (token === "{") depth++;
    if (token === "}" && --depth < 0) break;
    if (token !== "\0") tokens.push(token.replaceAll("\0", ""));
  }
  // Anything else, such as the `{%s}` of a format string, is text.
  if (kind === "block" || !TAGS.test(tokens[0] ?? "")) return undefined;
  const hint = "End it with %}, and close any quote within it.";
  throw new JinjaError({ start, end: start + 2 }, "This Jinja tag is never closed", hint);
}

function pairTags(marks: Mark[]): Mark[] {
  const open: Mark[] = [];
  for (const mark of marks) {
    const word = mark.tokens[0] ?? "";
    if (mark.kind !== "tag" || word === "set") continue;
    if (!TAGS.test(word)) {
      const hint =
        "The tags are if, for, set and raw. To keep this text, put it in {% raw %} … {% endraw %}.";
      throw new JinjaError(mark, `The Jinja tag "${word}" is not supported`, hint);
    }
    if (word === "if" || word === "for") {
      open.push(mark);
      continue;
    }
    const opener = open.at(-1);
    const opened = opener?.tokens[0];
    const afterElse = opener?.rest.at(-1)?.tokens[0] === "else";
    const fits =
      word === `end${opened}` || (!afterElse && (word === "else" || (word === "elif" && opened === "if")));
    if (!opener || !fits) {
      const hint = opener
        ? `The ${opened} before it needs its {% end${opened} %} first.`
        : "Nothing is open here.";
      throw new JinjaError(mark, `This Jinja ${word} is out of place`, hint);
    }
    opener.rest.push(mark);
    if (word.startsWith("end")) open.pop();
  }
  const unended = open.at(-1);
  if (!unended) return marks;
  const [word] = unended.tokens;
  throw new JinjaError(unended, `This Jinja ${word} is never ended`, `Add {% end${word} %}.`);
}
