// Reads OpenDocument texts, spreadsheets and presentations, which share their paragraphs and tables.
import { UserError } from "../../platform/errors.ts";
import {
  type Cells,
  cellText,
  comment,
  MOST_COLUMNS,
  onPage,
  paragraph,
  raised,
  refuseLargeTable,
  sheetHeading,
  sheetTable,
  table,
  withoutRepeats,
} from "../blocks.ts";
import type { Block, ReadDocument } from "../document.ts";
import { type Numbering, nextNumber, OpenDocumentLists } from "./open-document-lists.ts";
import { slideOf } from "./slides.ts";
import { childAt, childrenOf, findAll, textIn, type XmlElement, type XmlNode, xmlPart } from "./xml-part.ts";
import { encryptedError, type Zip } from "./zip.ts";

const MANIFEST = "META-INF/manifest.xml";
/** Deleted text, the patterns of indexes, descriptions of pictures, and what is read in another place. */
const UNREAD =
  /^(?:text:(?:tracked-changes|ruby-text|page-number|number|[\w-]+-source)|svg:\w+|office:(?:forms|binary-data)|presentation:notes)$/;

export function readOpenDocument(zip: Zip): ReadDocument {
  if (zip.has(MANIFEST) && zip.read(MANIFEST).includes("encryption-data")) throw encryptedError();
  const content = xmlPart(zip, "content.xml");
  const styles = zip.has("styles.xml") ? [xmlPart(zip, "styles.xml")] : [];
  const reader = new Reader([childAt(content, "office:automatic-styles") ?? content, ...styles]);
  const [body] = childrenOf(childAt(content, "office:body"));

  if (body?.name === "office:text") {
    const margins = (name: RegExp): Block[] => {
      const pages = findAll(styles[0], "style:master-page");
      return withoutRepeats(
        pages
          .flatMap((page) => childrenOf(page).filter((part) => name.test(part.name)))
          .flatMap((part) => reader.blocks(part)),
      );
    };
    const blocks = [
      ...margins(/^style:header/),
      ...reader.blocks(body),
      ...reader.takeNotes(),
      ...margins(/^style:footer/),
    ];
    return { kind: "odt", blocks, warnings: [] };
  }
  if (body?.name === "office:spreadsheet")
    return {
      kind: "ods",
      blocks: childrenOf(body, "table:table").flatMap((sheet) => reader.sheet(sheet)),
      warnings: [],
    };
  if (body?.name !== "office:presentation" && body?.name !== "office:drawing")
    throw new UserError("The OpenDocument file is no text, spreadsheet or presentation");
  const pages = childrenOf(body, "draw:page");
  const blocks = pages.flatMap((page, at) => {
    const notes = findAll(page, "presentation:notes")
      .flatMap((each) => findAll(each, "draw:text-box"))
      .flatMap((box) => reader.blocks(box));
    return onPage([...slideOf(reader.blocks(page), notes), ...reader.takeNotes()], at + 1);
  });
  return { kind: "odp", blocks, pageCount: pages.length, warnings: [] };
}

class Reader {
  readonly #lists: OpenDocumentLists;
  readonly #styles: Map<string | undefined, XmlElement>;
  readonly #notes: Block[] = [];
  #tableSize = 0;

  constructor(styleParts: readonly XmlElement[]) {
    this.#lists = new OpenDocumentLists(styleParts);
    const styles = styleParts.flatMap((part) => findAll(part, "style:style"));
    this.#styles = new Map(styles.map((style) => [style.attributes["style:name"] ?? "", style]));
  }

  /** The footnotes and comments that were met since the last call. */
  takeNotes(): Block[] {
    return this.#notes.splice(0);
  }

  sheet(sheet: XmlElement): Block[] {
    const { "table:name": name = "", "table:style-name": style } = sheet.attributes;
    const isHidden =
      childAt(this.#styles.get(style), "style:table-properties")?.attributes["table:display"] === "false";
    const shapes = childrenOf(sheet, "table:shapes").flatMap((each) => this.blocks(each));
    return [
      ...sheetHeading(name, isHidden),
      ...sheetTable(this.#rowsOf(sheet)),
      ...shapes,
      ...this.takeNotes(),
    ];
  }

  #rowsOf(element: XmlElement): Cells[] {
    return findAll(element, "table:table-row").flatMap((row) => this.#rows(row));
  }

  blocks(element: XmlElement, list?: { numbering: Numbering; level: number }): Block[] {
    const { name, attributes } = element;
    if (UNREAD.test(name) || attributes["text:display"] === "none") return [];
    if (name === "text:p" || name === "text:h") return this.#paragraph(element, list !== undefined);
    if (name === "table:table") return table(this.#rowsOf(element));
    if (name === "text:list")
      return this.#list(element, list?.numbering ?? this.#lists.start(element), list ? list.level + 1 : 0);
    if (/^office(?:ooo)?:annotation$/.test(name)) {
      this.#notes.push(
        ...comment(textIn(childAt(element, "dc:creator")), cellText(this.#childBlocks(element))),
      );
      return [];
    }
    const blocks = childrenOf(element).flatMap((child) => this.blocks(child, list));
    return attributes["presentation:class"] === "title" ? paragraph(cellText(blocks), 1) : blocks;
  }

  #childBlocks(element: XmlElement | undefined): Block[] {
    return childrenOf(element).flatMap((child) => this.blocks(child));
  }

  #list(list: XmlElement, numbering: Numbering, level: number): Block[] {
    return childrenOf(list).flatMap((item) => {
      // An item that only holds a deeper list has no number of its own.
      const isCounted = item.name === "text:list-item" && childrenOf(item)[0]?.name !== "text:list";
      const number = isCounted ? nextNumber(numbering, level, item) : "";
      return this.blocks(item, { numbering, level }).map((block, at) =>
        at === 0 ? { ...block, text: number + block.text } : block,
      );
    });
  }

  /** The text boxes that are anchored in a paragraph follow it. */
  #paragraph(element: XmlElement, isInList: boolean): Block[] {
    const { name, attributes, children } = element;
    const style = attributes["text:style-name"];
    const isTitle = [style, this.#styles.get(style)?.attributes["style:parent-style-name"]].includes("Title");
    const level =
      name === "text:h" ? Math.min(Number(attributes["text:outline-level"]) || 1, 10) : Number(isTitle);
    const isCounted = name === "text:h" && !isInList && attributes["text:is-list-header"] !== "true";
    const number = isCounted ? nextNumber(this.#lists.headings, level - 1, element) : "";
    const anchored: Block[] = [];
    const text = children.map((child) => this.#inline(child, anchored)).join("");
    return [...paragraph(number + text, level), ...anchored];
  }

  #inline(node: XmlNode, anchored: Block[]): string {
    if (typeof node === "string") return node.replace(/[ \t\r\n]+/g, " ");
    const { name, attributes, children } = node;
    if (name === "text:s") return " ".repeat(Math.min(Number(attributes["text:c"]) || 1, 100));
    if (name === "text:tab") return "\t";
    if (name === "text:line-break") return "\n";
    if (name === "text:note") {
      const mark = `[${textIn(childAt(node, "text:note-citation"))}]`;
      this.#notes.push(
        ...paragraph(`${mark} ${cellText(this.#childBlocks(childAt(node, "text:note-body")))}`),
      );
      return mark;
    }
    if (!name.startsWith("text:") && name !== "draw:a") {
      anchored.push(...this.blocks(node));
      return "";
    }
    const look =
      childAt(this.#styles.get(attributes["text:style-name"]), "style:text-properties")?.attributes ?? {};
    if (UNREAD.test(name) || look["text:display"] === "none") return "";
    const text = children.map((child) => this.#inline(child, anchored)).join("");
    return /^(?:super|[1-9])/.test(look["style:text-position"] ?? "") ? raised(text) : text;
  }

  /** Equal rows and cells are stored once, with a count. Blank ones are often repeated to the sheet's very end. */
  #rows(row: XmlElement): Cells[] {
    const cells: Cells = [];
    let [column, size] = [0, 0];
    for (const cell of childrenOf(row)) {
      const text = cell.name === "table:table-cell" ? this.#cell(cell) : "";
      const end = Math.min(
        column + (Number(cell.attributes["table:number-columns-repeated"]) || 1),
        MOST_COLUMNS,
      );
      for (let at = column; text !== "" && at < end; at++) cells[at] = text;
      if (text !== "") size += (text.length + 1) * (end - column);
      column = end;
    }
    const count = size === 0 ? 0 : Number(row.attributes["table:number-rows-repeated"]) || 1;
    this.#tableSize += size * count;
    refuseLargeTable(this.#tableSize);
    return new Array<Cells>(count).fill(cells);
  }

  /** A cell holds its text as it was shown. Dates are given year first, as for Excel. */
  #cell(cell: XmlElement): string {
    const shown = cellText(this.#childBlocks(cell));
    const { "office:date-value": date, "office:value": value } = cell.attributes;
    if (date)
      return date
        .slice(0, 19)
        .replace(/T00:00:00$|(?<=T\d\d:\d\d):00$/, "")
        .replace("T", " ");
    // A column that is too narrow for a number shows it shortened, or not at all.
    return value !== undefined && /^(?:#*|-?[\d.,]+E\+\d+)$/.test(shown) ? value : shown;
  }
}
