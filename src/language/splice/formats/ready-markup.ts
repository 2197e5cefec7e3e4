// A file or a PDF is often put together from pieces of markup that were made elsewhere, such as by a model.
// This tells such a piece from text that merely holds a `<`.
import { type Attribute, markupTokens, RAW_TEXT, type Tag } from "./markup-tokens.ts";

const oneOf = (names: string): RegExp => new RegExp(`^(?:${names.trim().replace(/\s+/g, "|")})$`, "i");

/** Elements that hold other blocks, so that a value alone in one may be a block itself. */
export const CONTAINER = oneOf(
  "html head body div section article main header footer nav aside figure blockquote table thead tbody tfoot tr ul ol dl select",
);
const BLOCK = oneOf(
  "p h[1-6] hr pre li dt dd td th caption option address details figcaption img style title meta",
);
const INLINE =
  oneOf(`a abbr b big br center cite code col colgroup del dfn em font i ins kbd label mark q s samp small
  span strike strong sub summary sup time tt u var wbr`);
export const VOID = oneOf("area base br col embed hr img input link meta source track wbr");
const MAY_STAY_OPEN = oneOf("html head body p li dt dd td th tr thead tbody tfoot option colgroup");
const RUNS_CODE = /^on|^(?:srcdoc|http-equiv)$/i;
const HARMLESS_URL = /^(?:(?:https?|mailto|tel|cid):|data:image\/|[^:&]*(?:$|[/?#]))/i;
export const URL_ATTRIBUTE = oneOf("href src action formaction poster cite data background ping xlink:href");

/** Whether text starts with a tag that makes a block of its own, as `<p>` does and `<b>` does not. */
export function startsWithBlock(text: string): boolean {
  const name = /^\s*(?:<!(?:doctype|--)[^>]*>\s*)*<(\w+)[\s/>]/i.exec(text.slice(0, 1000))?.[1] ?? "";
  return CONTAINER.test(name) || BLOCK.test(name);
}

/** Whether HTML closes all that it opens and nothing else, and can run no script. */
export function isHarmlessHtml(text: string): boolean {
  const open: string[] = [];
  for (const token of markupTokens(text, false)) {
    if (!("name" in token)) {
      const isCutOff = token.kind !== "text" && !token.text.endsWith(token.kind === "comment" ? "-->" : ">");
      if (isCutOff || /<[/]?$|<\/(?![a-z])/i.test(token.text)) return false;
      continue;
    }
    const name = token.name.toLowerCase();
    if (!isHarmlessTag(token)) return false;
    if (token.kind === "start") {
      if (RAW_TEXT.test(name) && token.isSelfClosing) return false;
      if (!VOID.test(name)) open.push(name);
      continue;
    }
    while (open.at(-1) !== name && MAY_STAY_OPEN.test(open.at(-1) ?? "")) open.pop();
    if (open.pop() !== name) return false;
  }
  return open.every((name) => MAY_STAY_OPEN.test(name));
}

function isHarmlessTag({ name, attributes, isComplete }: Tag): boolean {
  const isHarmless = ({ name, value = "" }: Attribute): boolean =>
    !RUNS_CODE.test(name) && (!URL_ATTRIBUTE.test(name) || HARMLESS_URL.test(value));
  return (
    isComplete && [CONTAINER, BLOCK, INLINE].some((names) => names.test(name)) && attributes.every(isHarmless)
  );
}

/** Whether text is one or more whole XML elements. */
export function isWholeXml(text: string): boolean {
  if (!/^\s*</.test(text) || !text.trimEnd().endsWith(">")) return false;
  const open: string[] = [];
  for (const token of markupTokens(text, true)) {
    if (token.kind === "text" && /<|&(?!#?\w+;)/.test(token.text)) return false;
    if (token.kind === "comment" && !token.text.endsWith("-->")) return false;
    if (token.kind === "cdata" && !token.text.endsWith("]]>")) return false;
    if (token.kind === "declaration" && !token.text.endsWith("?>")) return false;
    if (!("name" in token)) continue;
    if (!token.isComplete || (token.kind === "end" && open.pop() !== token.name)) return false;
    if (token.kind === "start" && !token.isSelfClosing) open.push(token.name);
  }
  return open.length === 0;
}
