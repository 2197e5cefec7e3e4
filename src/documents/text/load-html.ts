// Parses HTML into the tree whose text is to be read.
import type { CheerioAPI } from "cheerio/slim";
import { load } from "../html.pack.ts";

const UNSEEN = "script, style, noscript, template";
/** Elements whose end tag may be left out, each with the elements that can hold one. */
const SELF_CLOSING: [selector: string, names: RegExp, holders: RegExp][] = [
  ["tr", /^tr$/, /^t(?:able|head|body|foot)$/],
  ["td, th", /^t[dh]$/, /^t(?:r|able)$/],
  ["li", /^li$/, /^(?:[uo]l|menu|table)$/],
];

export function loadHtml(html: string, { keepsScripts = false } = {}): CheerioAPI {
  const $ = load(html);
  if (!keepsScripts) $(UNSEEN).remove();
  for (const rule of SELF_CLOSING) moveOutOfSiblings($, rule);
  return $;
}

/** In `<td><b>1<td>2` the parser puts the second cell inside the first, where a browser puts it after it. */
function moveOutOfSiblings($: CheerioAPI, [selector, names, holders]: (typeof SELF_CLOSING)[number]): void {
  const found = $(selector).toArray();
  type Found = (typeof found)[number];
  /** An element that was left open and those moved out of it form a run of siblings. The next goes after its `last`. */
  const runs = new Map<Found, { last: Found }>();
  for (const element of found) {
    let outer = element.parent;
    while (outer && "name" in outer && !names.test(outer.name) && !holders.test(outer.name))
      outer = outer.parent;
    if (!outer || !("name" in outer) || !names.test(outer.name)) continue;
    const run = runs.get(outer) ?? { last: outer };
    $(run.last).after(element);
    run.last = element;
    runs.set(outer, run).set(element, run);
  }
}
