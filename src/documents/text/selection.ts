// Gives the text of the elements that a CSS selector matches, in HTML or XML.
import type { CheerioAPI } from "cheerio/slim";
import type { AnyNode, Element } from "domhandler";
import { messageOf, UserError } from "../../platform/errors.ts";
import type { Block } from "../document.ts";
import { load, textsBelow } from "../html.pack.ts";
import { APART, blocksOfNodes, cellsOfRows, elementsIn, partsOfTable } from "./html-blocks.ts";
import { loadHtml } from "./load-html.ts";
import { loadXml } from "./xml-blocks.ts";

export interface Selection {
  selector: string;
  /** Puts each match on one line, unless it holds a table. */
  joinsLines?: boolean;
  /** Takes text of any kind for HTML, whatever it is labelled as. */
  takesAnyText?: boolean;
}

const AS_WRITTEN = { depth: 0, numbersLists: false };

/** A block for each match, even for a blank one. */
export function select(source: string, isXml: boolean, { selector, joinsLines }: Selection): Block[] {
  const $ = isXml
    ? // Loading the XML tree as a page makes a selector match its names in any case.
      load(loadXml(source, { lowersNames: true }).root().toArray()[0] ?? "")
    : // Someone who asks for a script, such as a page's JSON-LD, gets it.
      loadHtml(source, { keepsScripts: /script|style/.test(selector) });
  const rowTexts = new Map<AnyNode, string>();

  return matchesOf($, selector).map((match): Block => {
    if (!isXml && match.name === "tr") return { type: "row", text: rowText($, match, rowTexts) };
    const blocks = isXml || !hasParts(match) ? undefined : blocksOfNodes([match], AS_WRITTEN);
    const hasRows = blocks?.some(({ type }) => type === "row");
    const text =
      blocks?.map(({ text }) => text).join("\n") ??
      (isXml ? xmlText(match) : textsBelow(match).join("").trim());
    return { type: "paragraph", text: joinsLines && !hasRows ? text.replace(/\s+/g, " ") : text };
  });
}

function matchesOf($: CheerioAPI, selector: string): Element[] {
  try {
    const matches = $.root().find(selector).toArray() as unknown as Element[];
    // Rows that were selected by their section are still read as a table.
    return matches.flatMap((match) =>
      /^t(?:head|body|foot)$/.test(match.name) ? partsOfTable(match).rows : match,
    );
  } catch (error) {
    throw new UserError(`Cannot use the selector ${JSON.stringify(selector)}: ${messageOf(error)}`, {
      cause: error,
    });
  }
}

/** Whether an element holds a line break or a block. The text of one that does not is given exactly as it is. */
function hasParts(element: Element): boolean {
  const pending = elementsIn(element);
  for (let next = pending.pop(); next; next = pending.pop()) {
    if (next.name === "br" || APART.test(next.name)) return true;
    for (const child of elementsIn(next)) pending.push(child);
  }
  return false;
}

/** A cell of an earlier row can reach into this one, so the whole table is laid out, once, into `known`. */
function rowText($: CheerioAPI, row: Element, known: Map<AnyNode, string>): string {
  if (!known.has(row)) {
    const [parent] = $(row as never)
      .closest("table")
      .toArray() as unknown as Element[];
    const siblings = parent ? partsOfTable(parent).rows : [];
    const rows = siblings.includes(row) ? siblings : [row];
    for (const [at, cells] of cellsOfRows(rows, AS_WRITTEN).entries())
      known.set(rows[at] as Element, cells.join("\t"));
  }
  return known.get(row) ?? "";
}

/** An element that holds only other elements has a line for each of their texts. */
function xmlText(element: Element): string {
  const isRecord =
    elementsIn(element).length > 0 &&
    !element.children.some((child) => child.type === "text" && child.data.trim());
  const texts = textsBelow(element);
  return isRecord ? texts.flatMap((text) => text.trim() || []).join("\n") : texts.join("").trim();
}
