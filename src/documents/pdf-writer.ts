import { create, type Font } from "fontkit";
import PdfDocument from "pdfkit";
import { FONTS } from "../platform/bundle/packaged-files.ts";
import { readAsset } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import type { Block, Paragraph, Run } from "./layout.ts";

type FontName = keyof typeof FONTS;

const MARGIN = 56;
const TEXT_SIZE = 10.5;
const HEADING_SIZES = [22, 17, 14, 12, 11, 10.5];
const INDENT = 22;
const INVISIBLE = /[\p{Cf}\p{Variation_Selector}]|[^\P{Cc}\n]/gu;
// Without ligatures, text that is copied out has the letters that went in.
const FEATURES = { liga: false } as unknown as PDFKit.Mixins.OpenTypeFeatures[];

const loaded = new Map<FontName, { bytes: Buffer; font: Font }>();

function fontOf(name: FontName): { bytes: Buffer; font: Font } {
  if (!loaded.has(name)) {
    const bytes = readAsset(FONTS[name]);
    loaded.set(name, { bytes, font: create(bytes) as Font });
  }
  return loaded.get(name) as { bytes: Buffer; font: Font };
}

function lacking(name: FontName, text: string): string[] {
  return [...new Set(text)].filter(
    (char) => char !== "\n" && !fontOf(name).font.hasGlyphForCodePoint(char.codePointAt(0) as number),
  );
}

export async function writePdf(blocks: readonly Block[]): Promise<Buffer> {
  refuseMissingCharacters(blocks);
  const document = new PdfDocument({
    size: "A4",
    margin: MARGIN,
    font: fontOf("regular").bytes as unknown as string,
  });
  for (const name of Object.keys(FONTS) as FontName[]) document.registerFont(name, fontOf(name).bytes);
  for (const block of blocks) {
    if (block.kind === "paragraph") writeParagraph(document, block);
    else if (block.kind === "rule")
      document
        .moveTo(MARGIN, document.y)
        .lineTo(document.page.width - MARGIN, document.y)
        .stroke();
    else if (block.rows.length > 0) {
      const width = Math.max(...block.rows.map(({ length }) => length));
      const data = block.rows.map((cells) =>
        Array.from({ length: width }, (_, index) => {
          const { text = "", isHead = false } = cells[index] ?? {};
          return {
            text: text.replace(INVISIBLE, ""),
            font: { src: fontFor({ text, bold: isHead }) },
            textOptions: { features: FEATURES },
          };
        }),
      );
      document
        .font("regular", TEXT_SIZE - 1)
        .table({ data, position: { x: MARGIN, y: document.y }, maxWidth: document.page.width - 2 * MARGIN });
    }
    document.y += block.kind === "paragraph" && block.marker ? 3 : 8;
  }
  document.end();
  return Buffer.concat(await Array.fromAsync(document as AsyncIterable<Buffer>));
}

function refuseMissingCharacters(blocks: readonly Block[]): void {
  const texts = blocks.flatMap((block): { text: string }[] =>
    block.kind === "paragraph" ? block.runs : block.kind === "table" ? block.rows.flat() : [],
  );
  const missing = lacking(
    "regular",
    texts
      .map(({ text }) => text)
      .join("")
      .replace(INVISIBLE, ""),
  );
  if (missing.length === 0) return;
  const named = missing
    .slice(0, 20)
    .map((char) => `${char} (U+${char.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")})`);
  throw new UserError(
    `The PDF's font has no ${named.join(", ")}${missing.length > 20 ? `, nor ${missing.length - 20} more` : ""}`,
    {
      hint: "It covers the Latin, Greek and Cyrillic scripts, and common symbols.",
    },
  );
}

/** The bold and fixed-width fonts have fewer characters than the regular one. */
function fontFor({ text, bold, mono }: Run): FontName {
  const wanted = mono ? "mono" : bold ? "bold" : "regular";
  return lacking(wanted, text.replace(INVISIBLE, "")).length === 0 ? wanted : "regular";
}

function writeParagraph(document: PDFKit.PDFDocument, { runs, heading, indent, marker }: Paragraph): void {
  const size = HEADING_SIZES[(heading ?? 0) - 1] ?? TEXT_SIZE;
  const left = MARGIN + Math.min(indent, 12) * INDENT;
  // Neither a heading nor a bullet is left alone at the foot of a page.
  if (document.y + size * (heading ? 5 : 1.5) > document.page.maxY()) document.addPage();
  if (heading && document.y > MARGIN) document.y += size / 2;
  if (marker) {
    const { y } = document;
    document
      .font("regular", size)
      .text(marker, left - 2 * INDENT, y, { width: 2 * INDENT - 5, align: "right" });
    document.y = y;
  }
  // The library keeps its place in a line across runs, but not across a line break at a run's end.
  const lines: Run[][] = [[]];
  for (const run of runs) {
    for (const [index, text] of run.text.replace(INVISIBLE, "").split("\n").entries()) {
      if (index > 0) lines.push([]);
      if (text !== "") lines.at(-1)?.push({ ...run, text });
    }
  }
  for (const line of lines) {
    document.x = left;
    if (line.length === 0) document.font("regular", size).text(" ");
    for (const run of line) {
      const options = {
        width: document.page.width - MARGIN - left,
        continued: run !== line.at(-1),
        oblique: run.italic === true,
        lineGap: 2,
        features: FEATURES,
      };
      document.font(fontFor(run), size).text(run.text, options);
    }
  }
}
