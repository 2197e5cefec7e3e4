// Turns HTML or plain text into the blocks, such as paragraphs, that pdf-writer.ts draws.
import type { AnyNode, Element } from "domhandler";
import { UserError } from "../platform/errors.ts";
import { load, textsBelow } from "./html.pack.ts";

export interface Style {
  bold?: boolean;
  italic?: boolean;
  mono?: boolean;
}

export interface Run extends Style {
  text: string;
}

export interface Paragraph {
  kind: "paragraph";
  runs: Run[];
  /** From 1 to 6 for a heading. */
  heading?: number;
  indent: number;
  /** A list item's bullet or number. */
  marker?: string;
}

export type Block =
  Paragraph | { kind: "table"; rows: { text: string; isHead: boolean }[][] } | { kind: "rule" };

interface Setting extends Style {
  heading?: number;
  indent: number;
  keepsSpace?: boolean;
  depth: number;
}

const HAS_TAGS =
  /<(?:!doctype|html|body|h[1-6]|p|div|span|br|hr|[uo]l|li|table|pre|b|i|em|strong|code|a|img|blockquote|section|article)(?:\s[^<>]*)?\/?>/i;
const UNSEEN = /^(?:head|title|script|style|template|noscript)$/;
const BLOCKS =
  /^(?:p|div|h[1-6]|li|[uod]l|d[td]|pre|blockquote|section|article|header|footer|main|nav|aside|figure|figcaption|address)$/;
const STYLES: [RegExp, Partial<Setting>][] = [
  [/^(?:b|strong|h[1-6]|dt)$/, { bold: true }],
  [/^(?:i|em|cite)$/, { italic: true }],
  [/^(?:code|kbd|samp|pre)$/, { mono: true }],
  [/^pre$/, { keepsSpace: true }],
];
const DEEPEST = 256;

export function hasTags(content: string): boolean {
  return HAS_TAGS.test(content);
}

function normalised(content: string): string {
  return content.replace(/\r\n?/g, "\n").replaceAll("\t", "    ").normalize("NFC");
}

export function layOutText(content: string): Block[] {
  return [{ kind: "paragraph", runs: [{ text: normalised(content) }], indent: 0 }];
}

export function layOutHtml(content: string): Block[] {
  const layout = new Layout();
  layout.visit(load(normalised(content)).root()[0] as AnyNode, { indent: 0, depth: 0 });
  return layout.blocks;
}

class Layout {
  readonly blocks: Block[] = [];
  #open: Paragraph | undefined;
  #marker: string | undefined;

  visit(node: AnyNode, setting: Setting): void {
    if (setting.depth > DEEPEST)
      throw new UserError(`The HTML is nested deeper than the limit of ${DEEPEST} levels`);
    if (node.type === "text")
      this.#write(setting.keepsSpace ? node.data : node.data.replace(/[ \n\f]+/g, " "), setting);
    else if ("attribs" in node) this.#element(node, setting);
    else if ("children" in node) for (const child of node.children) this.visit(child, setting);
  }

  #element(element: Element, outer: Setting): void {
    const { name, attribs, children } = element;
    if (UNSEEN.test(name)) return;
    if (name === "br") this.#write("\n", outer);
    else if (name === "img") this.#write(attribs.alt ? `[${attribs.alt}]` : "", outer);
    else if (name === "hr") this.#add({ kind: "rule" });
    else if (name === "table") this.#add({ kind: "table", rows: rowsOf(element) });
    else {
      const setting: Setting = Object.assign(
        { ...outer, depth: outer.depth + 1 },
        ...STYLES.filter(([names]) => names.test(name)).map(([, style]) => style),
      );
      if (/^h\d$/.test(name)) setting.heading = Number(name[1]);
      if (/^(?:[uo]l|blockquote|dd)$/.test(name)) setting.indent++;
      if (BLOCKS.test(name)) this.#open = undefined;
      let number = Number.parseInt(attribs.start ?? "1", 10) || 1;
      for (const child of children) {
        if ("name" in child && child.name === "li") this.#marker = name === "ol" ? `${number++}.` : "•";
        this.visit(child, setting);
      }
      if (BLOCKS.test(name)) this.#open = undefined;
    }
  }

  #add(block: Block): void {
    this.blocks.push(block);
    this.#open = block.kind === "paragraph" ? block : undefined;
  }

  #write(written: string, { heading, indent, keepsSpace, bold, italic, mono }: Setting): void {
    const startsLine = /(?:^|[ \n])$/.test(this.#open?.runs.at(-1)?.text ?? "");
    const text = startsLine && !keepsSpace ? written.replace(/^ /, "") : written;
    if (text === "") return;
    if (!this.#open) this.#add({ kind: "paragraph", runs: [], heading, indent, marker: this.#marker });
    this.#marker = undefined;
    this.#open?.runs.push({ text, bold, italic, mono });
  }
}

function rowsOf(parent: Element): { text: string; isHead: boolean }[][] {
  const elementsOf = ({ children }: Element): Element[] => children.filter((child) => "attribs" in child);
  const cellOf = (cell: Element) => ({
    text: textsBelow(cell).join("").replace(/\s+/g, " ").trim(),
    isHead: cell.name !== "td",
  });
  const rows = elementsOf(parent).flatMap((child) =>
    /^t(?:head|body|foot)$/.test(child.name) ? elementsOf(child) : child,
  );
  return rows
    .map((row) => (row.name === "tr" ? elementsOf(row).map(cellOf) : [cellOf(row)]))
    .filter((cells) => cells.length > 0);
}
