// Extracts the visible text of an HTML page, or of the elements that a CSS selector matches.
import { type CheerioAPI, load } from "cheerio/slim";
import type { AnyNode } from "domhandler";
import { messageOf, UserError } from "../platform/errors.ts";

export { load };

const UNSEEN = "script, style, noscript, template";

function loadVisible(html: string): CheerioAPI {
  const $ = load(html);
  $(UNSEEN).remove();
  return $;
}

/** The text below a node, in order. It uses an explicit stack, since a page may nest too deeply for recursion. */
export function textsBelow(top: AnyNode): string[] {
  const texts: string[] = [];
  const pending = [top];
  for (let node = pending.pop(); node; node = pending.pop()) {
    if (node.type === "text") texts.push(node.data);
    else if ("children" in node) for (const child of node.children.toReversed()) pending.push(child);
  }
  return texts;
}

/** Each piece of text on a line of its own. */
export function pageText(html: string): string {
  const texts = textsBelow(loadVisible(html).root()[0] as AnyNode);
  return texts.flatMap((text) => text.trim() || []).join("\n");
}

export function textOfMatches(html: string, selector: string): string[] {
  // Someone who asks for a script, such as a page's JSON-LD, gets it.
  const $ = /script|style/.test(selector) ? load(html) : loadVisible(html);
  try {
    return $.root()
      .find(selector)
      .toArray()
      .map((match) => textsBelow(match).join("").trim());
  } catch (error) {
    throw new UserError(`Cannot use the selector ${JSON.stringify(selector)}: ${messageOf(error)}`, {
      cause: error,
    });
  }
}
