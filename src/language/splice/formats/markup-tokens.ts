// Splits HTML or XML into tags and text, as a browser's tokenizer does. A `HOLE` counts as a letter of a name.

export interface Attribute {
  name: string;
  /** As written, without its quotes. Undefined when there is no `=`. */
  value: string | undefined;
  isQuoted: boolean;
}

export interface Tag {
  kind: "start" | "end";
  /** As written. */
  name: string;
  attributes: Attribute[];
  isSelfClosing: boolean;
  /** False when the text ends within the tag. */
  isComplete: boolean;
}

/** A `declaration` is a doctype or a processing instruction. */
export type Token = Tag | { kind: "text" | "comment" | "cdata" | "declaration"; text: string };

const START_OF_MARKUP = /<(?:[!?]|\/?[A-Za-z\0])/g;
const START_OF_XML_MARKUP = /<(?:[!?]|\/?[\p{L}_:\0])/gu;
const TAG_NAME = /<(\/?)([^\t\n\f\r />]*)/y;
const ATTRIBUTE =
  /[\t\n\f\r /]*([^\t\n\f\r />][^\t\n\f\r />=]*)(?:[\t\n\f\r ]*=[\t\n\f\r ]*(?:"([^"]*)"?|'([^']*)'?|([^\t\n\f\r >]*)))?/y;
const TAG_END = /[\t\n\f\r /]*>?/y;
// In `a <{{ n }} and <b>`, the first mark starts no tag.
const OPEN_ENDED = /<\/?\0[^<>"']*(?:<|$)/y;

/** HTML elements whose content holds no tags. */
export const RAW_TEXT = /^(?:script|style|textarea|title|xmp|iframe|noembed|noframes)$/i;

export function* markupTokens(text: string, isXml: boolean): Generator<Token> {
  let at = 0;
  const match = (pattern: RegExp, from = at): RegExpExecArray | null => {
    pattern.lastIndex = from;
    return pattern.exec(text);
  };
  const take = (kind: "text" | "comment" | "cdata" | "declaration", end: number): Token => {
    const token = { kind, text: text.slice(at, end) };
    at = end;
    return token;
  };
  const after = (closing: RegExp, from: number): number =>
    match(closing, from) ? closing.lastIndex : text.length;
  const nextMarkup = (): number => {
    const pattern = isXml ? START_OF_XML_MARKUP : START_OF_MARKUP;
    let found = match(pattern);
    while (found && match(OPEN_ENDED, found.index)) found = match(pattern, found.index + 1);
    return found?.index ?? text.length;
  };

  function readTag(): Tag {
    const [start, slash, name = ""] = match(TAG_NAME) as RegExpExecArray;
    const attributes: Attribute[] = [];
    at += start.length;
    for (let found = match(ATTRIBUTE); found; found = match(ATTRIBUTE)) {
      const [whole, attribute = "", double, single, bare] = found;
      attributes.push({ name: attribute, value: double ?? single ?? bare, isQuoted: bare === undefined });
      at += whole.length;
    }
    const [end] = match(TAG_END) as RegExpExecArray;
    at += end.length;
    return {
      kind: slash ? "end" : "start",
      name,
      attributes,
      isSelfClosing: end.endsWith("/>"),
      isComplete: end.endsWith(">"),
    };
  }

  /** Within `<!--` and `-->`, a script may hold a pair of script tags without ending. */
  function endOfScript(): number {
    const marks = /<!--(?!-?>)|-->|<\/?script[\t\n\f\r />]/gi;
    let state: "plain" | "comment" | "nested" = "plain";
    for (let found = match(marks); found; found = marks.exec(text)) {
      const [mark] = found;
      if (mark === "-->") state = "plain";
      else if (mark === "<!--") state = state === "plain" ? "comment" : state;
      else if (!mark.startsWith("</")) state = state === "comment" ? "nested" : state;
      else if (state === "nested") state = "comment";
      else return found.index;
    }
    return text.length;
  }

  while (at < text.length) {
    const start = nextMarkup();
    if (start > at) yield take("text", start);
    else if (text.startsWith("<!--", at)) yield take("comment", after(/-->|(?<!<!-?)--!>/g, at + 2));
    else if (isXml && text.startsWith("<![CDATA[", at)) yield take("cdata", after(/\]\]>/g, at));
    else if (/[!?]/.test(text.charAt(at + 1))) yield take("declaration", after(/>/g, at));
    else {
      const tag = readTag();
      yield tag;
      if (isXml || tag.kind === "end" || !RAW_TEXT.test(tag.name)) continue;
      // Only in SVG and MathML can these close themselves, and there they do.
      if (tag.isSelfClosing && /^(?:title|style)$/i.test(tag.name)) continue;
      const end = /^script$/i.test(tag.name)
        ? endOfScript()
        : match(new RegExp(`</${tag.name}[\\t\\n\\f\\r />]`, "gi"))?.index;
      yield take("text", end ?? text.length);
    }
  }
}
