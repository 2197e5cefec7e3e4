// Splits a document into passages that each make sense alone and can be cited.
import { countCodePoints, sliceCodePoints } from "../../language/values/code-points.ts";
import type { Block, ReadDocument } from "../document.ts";
import { joinParts, type Limits, type Part, PROSE_BREAKS, splitText } from "./split-text.ts";

export interface Chunk {
  /** Starts with the headings that it stands under, which count towards its size. */
  text: string;
  /** Such as `Leave > Illness`. */
  heading?: string;
  page?: number;
}

/** Blocks that may share a passage: all are on one page and under one heading, and they are one table or none. */
interface Section {
  headings: string[];
  /** How many of the last `headings` no earlier section had. */
  newHeadings: number;
  page: number | undefined;
  /** The first row of the table that `texts` are rows of. */
  header?: string;
  texts: string[];
}

export function* splitDocument(document: ReadDocument, limits: Limits): Generator<Chunk> {
  for (const { headings, newHeadings, page, header, texts } of sectionsOf(document)) {
    const heading = headings.join(" > ") || undefined;
    const context = contextOf(headings, Math.floor(limits.size / 3));
    // Headings that no passage shows in full get one of their own, so that their words can still be found.
    const isBare = texts.length === 0 && header === undefined;
    const unseen = headings.slice(-newHeadings).join(" > ");
    if (isBare || (newHeadings > 0 && !context.includes(unseen)))
      for (const text of splitText(heading ?? "", limits, PROSE_BREAKS)) yield { text, heading, page };
    const room = without(context, limits);
    const bodies =
      header === undefined
        ? splitText(texts.join("\n\n"), room, PROSE_BREAKS)
        : splitTable(header, texts, room);
    for (const body of bodies) yield { text: context + body, heading, page };
  }
}

function* sectionsOf({ kind, blocks }: ReadDocument): Generator<Section> {
  let path: Block[] = [];
  let open: Section | undefined;
  for (const block of blocks) {
    const { type, text, page, level = 1 } = block;
    if (text.trim() === "" && !block.startsTable) continue;
    const isRow = type === "row";
    const continuesTable = isRow && !block.startsTable && open?.header !== undefined;
    const continuesText = type === "paragraph" && open?.header === undefined;
    if (open && open.page === page && (continuesTable || continuesText)) {
      open.texts.push(text);
      continue;
    }
    // A heading with no text of its own is passed over only if it will be the context of what follows on its page.
    const isBare = open?.texts.length === 0 && open.header === undefined;
    const staysInPath = type !== "heading" || level > (path.at(-1)?.level ?? 1);
    const isPassedOver = isBare && staysInPath && open?.page === page;
    if (open && !isPassedOver) yield open;
    const newHeadings: number = (isPassedOver ? (open?.newHeadings ?? 0) : 0) + Number(type === "heading");

    // A chapter goes on over many pages, but a slide's title belongs to that slide alone.
    if ((kind === "pptx" || kind === "odp") && open?.page !== page) path = [];
    if (type === "heading") path = [...path.filter((outer) => (outer.level ?? 1) < level), block];
    const header = continuesTable ? open?.header : isRow ? text : undefined;
    const texts = continuesTable || type === "paragraph" ? [text] : [];
    open = { headings: path.map((each) => each.text.trim()), newHeadings, page, header, texts };
  }
  if (open) yield open;
}

/** The innermost headings that fit in `most` characters, with the empty line that follows them. */
function contextOf(headings: readonly string[], most: number): string {
  const room = most - 2;
  if (headings.length === 0 || room < 1) return "";
  const fitting = headings
    .map((_, from) => headings.slice(from).join(" > "))
    .find((path) => countCodePoints(path) <= room);
  return `${fitting ?? sliceCodePoints(headings.at(-1) as string, 0, room)}\n\n`;
}

function without(start: string, { size, overlap }: Limits): Limits {
  const left = size - countCodePoints(start);
  return { size: left, overlap: Math.floor((overlap * left) / size) };
}

/** Each piece has the header and whole rows. A row that does not fit so is written as `column: value` lines. */
function* splitTable(header: string, rows: readonly string[], limits: Limits): Generator<string> {
  if (rows.length === 0) return yield* splitText(header, limits, PROSE_BREAKS);
  // Rows stand alone, so none is repeated.
  const room = { size: limits.size - countCodePoints(header), overlap: 0 };
  const columns = header.split("\t");
  let fitting: Part[] = [];
  let isHeaderShown = false;
  function* flush(): Generator<string> {
    for (const piece of joinParts(fitting, room)) yield header + piece;
    isHeaderShown ||= fitting.length > 0;
    fitting = [];
  }
  for (const row of rows) {
    const size = countCodePoints(row) + 1;
    if (size <= room.size) {
      fitting.push({ text: `\n${row}`, size });
      continue;
    }
    yield* flush();
    const lines = row
      .split("\t")
      .flatMap((cell, at) => (cell ? `${columns[at] ? `${columns[at]}: ` : ""}${cell}` : []));
    yield* splitText(lines.join("\n"), limits, PROSE_BREAKS);
  }
  yield* flush();
  // A first row is not always a header, and then its own cells have to be found too.
  if (!isHeaderShown) yield* splitText(header, limits, PROSE_BREAKS);
}
