// Turns HTML into headings, paragraphs and rows, parted where a browser would part them.
import type { AnyNode, Element } from "domhandler";
import { type Cells, cellText, paragraph, placeCells, raised, table } from "../blocks.ts";
import type { Block } from "../document.ts";
import { textsBelow } from "../html.pack.ts";
import { loadHtml } from "./load-html.ts";

/** The elements whose text does not run on from what is before them. */
export const APART =
  /^(?:p|div|h[1-6]|li|[uod]l|d[td]|pre|blockquote|section|article|header|footer|main|nav|aside|fig(?:ure|caption)|address|title|body|form|fieldset|legend|details|summary|dialog|center|hr|option|button|textarea|text|table|caption|t(?:[rdh]|head|body|foot))$/;
/** What is nested deeper is read as plain text, since recursion would overflow the stack. */
const DEEPEST = 800;

interface Setting {
  depth: number;
  level?: number;
  keepsSpace?: boolean;
  numbersLists: boolean;
}

export function readHtml(html: string): Block[] {
  return blocksOfNodes(loadHtml(html).root().toArray(), { depth: 0, numbersLists: true });
}

export function blocksOfNodes(nodes: readonly AnyNode[], setting: Setting): Block[] {
  const writer = new BlockWriter();
  for (const node of nodes) writer.visit(node, setting);
  writer.endBlock(setting);
  return writer.blocks;
}

export function elementsIn({ children }: Element): Element[] {
  return children.filter((child) => "attribs" in child);
}

class BlockWriter {
  readonly blocks: Block[] = [];
  #text = "";
  /** A list item's number, which waits for the item's first text. */
  #number = "";

  visit(node: AnyNode, setting: Setting): void {
    if (node.type === "text")
      this.#text += setting.keepsSpace ? node.data : node.data.replace(/[ \t\n\r\f]+/g, " ");
    else if (setting.depth > DEEPEST) this.#text += ` ${textsBelow(node).join(" ")} `;
    else if ("attribs" in node) this.#element(node, setting);
    else if ("children" in node) for (const child of node.children) this.visit(child, setting);
  }

  endBlock({ level, keepsSpace }: Setting): void {
    const text = keepsSpace
      ? this.#text.replace(/\r\n?/g, "\n")
      : this.#text.replace(/ +/g, " ").replace(/ ?\n ?/g, "\n");
    this.#text = "";
    if (text.trim() === "") return;
    this.blocks.push(...paragraph(this.#number + text.trim(), level));
    this.#number = "";
  }

  #element(element: Element, outer: Setting): void {
    const { name, attribs, children } = element;
    const setting = { ...outer, depth: outer.depth + 1 };
    if (name === "br") this.#text += "\n";
    else if (name === "input" && attribs.type === "checkbox") this.#text += "checked" in attribs ? "☒" : "☐";
    else if (name === "sup") this.#text += raised(cellText(blocksOfNodes(children, setting)));
    // Without the marks, an old price and the new one beside it would read as one number.
    else if (/^(?:del|s|strike)$/.test(name))
      this.#text += `~~${cellText(blocksOfNodes(children, setting))}~~`;
    else if (name === "table" && holdsData(element)) {
      this.endBlock(outer);
      const { rows, others } = partsOfTable(element);
      for (const block of [...blocksOfNodes(others, setting), ...table(cellsOfRows(rows, setting))])
        this.blocks.push(block);
    } else if (APART.test(name)) {
      this.endBlock(outer);
      if (/^h\d$/.test(name)) setting.level = Number(name[1]);
      if (name === "pre") setting.keepsSpace = true;
      this.#children(element, setting);
      this.endBlock(setting);
    }
    // Ruby text spells out the characters before it, and would split their word.
    else if (name !== "rt" && name !== "rp") this.#children(element, setting);
  }

  #children({ name, attribs, children }: Element, setting: Setting): void {
    const isNumbered = name === "ol" && setting.numbersLists;
    let number = Number(attribs.start ?? 1) || 0;
    for (const child of children) {
      if (isNumbered && "attribs" in child && child.name === "li") {
        number = Number(child.attribs.value) || number;
        this.#number = `${number++}. `;
      }
      this.visit(child, setting);
    }
    if (isNumbered) this.#number = "";
  }
}

/** False for a table that only lays out a page, whose cells hold whole sections. */
function holdsData(element: Element): boolean {
  if (element.attribs.role === "presentation") return false;
  const cells = partsOfTable(element).rows.map(elementsIn);
  if (cells.flat().some(({ name }) => name === "th")) return true;
  const hasHeading = (cell: Element): boolean => elementsIn(cell).some(({ name }) => /^h[1-3]$/.test(name));
  return cells.flat().length > 1 && !cells.flat().some(hasHeading);
}

/** `others` are the caption, and whatever stands in the table outside any row. */
export function partsOfTable(element: Element): { rows: Element[]; others: AnyNode[] } {
  const parts = element.children.flatMap((child) =>
    "attribs" in child && /^(?:thead|tbody|tfoot|form)$/.test(child.name) ? child.children : child,
  );
  const isRow = (node: AnyNode): node is Element => "attribs" in node && node.name === "tr";
  return { rows: parts.filter(isRow), others: parts.filter((node) => !isRow(node)) };
}

export function cellsOfRows(rows: readonly Element[], { depth, numbersLists }: Setting): Cells[] {
  const cellsIn = (row: Element): Element[] =>
    elementsIn(row).flatMap((child) =>
      child.name === "form" ? elementsIn(child) : child.name === "input" ? [] : child,
    );
  return placeCells(
    rows.map((row) =>
      cellsIn(row).map(({ attribs, children }) => ({
        text: cellText(blocksOfNodes(children, { depth: depth + 4, numbersLists })),
        columns: Number.parseInt(attribs.colspan ?? "", 10) || 1,
        rows: Number.parseInt(attribs.rowspan ?? "", 10) || 1,
      })),
    ),
  );
}
