// Reads a PDF's text with PDF.js, and finds the pages that are only pictures.
import { getDocumentProxy, getResolvedPDFJS } from "unpdf";
import { CMAPS } from "../../platform/bundle/packaged-files.ts";
import { readAsset } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { onPage, paragraph } from "../blocks.ts";
import type { Block, DocumentFile, ReadDocument } from "../document.ts";
import { type Line, linesOf } from "./lines.ts";
import { blocksOfPages } from "./structure.ts";
import { textItemsOf, withTrueText } from "./true-text.ts";

type Pdf = Awaited<ReturnType<typeof getDocumentProxy>>;
type Page = Awaited<ReturnType<Pdf["getPage"]>>;

/** A scan can have this much real text, such as a page number or a scanner's stamp. */
const MOST_CHARACTERS_ON_SCAN = 100;
/** A page with no text and this many shapes may have its letters drawn as outlines. */
const FEWEST_OUTLINES = 20;
/** In square points. A smaller picture holds no line of text. */
const SMALLEST_PICTURE = 1000;

export async function readPdf(file: DocumentFile): Promise<ReadDocument & { scannedPages: number[] }> {
  const warnings = new Set<string>();
  const pdf = await open(file, warnings);
  try {
    const [pages, filledIn, scannedPages]: [Line[][], Block[][], number[]] = [[], [], []];
    for (let number = 1; number <= pdf.numPages; number++) {
      const page = await pdf.getPage(number);
      const items = textItemsOf((await page.getTextContent({ includeMarkedContent: true })).items);
      const text = items.map(({ str }) => str.trim()).join("");
      if (text.length <= MOST_CHARACTERS_ON_SCAN && (await isPicture(page, text !== "")))
        scannedPages.push(number);
      if ((text.match(/[\p{Co}\p{Cc}\ufffd]/gu)?.length ?? 0) > text.length / 3)
        warnings.add("A font in the PDF does not say which letters it draws, so some text is garbled");
      pages.push(linesOf(items));
      filledIn.push(await annotationsOf(page));
      page.cleanup();
    }
    const blocks = blocksOfPages(pages).flatMap((own, at) =>
      onPage([...own, ...(filledIn[at] ?? [])], at + 1),
    );
    return { kind: "pdf", blocks, pageCount: pdf.numPages, warnings: [...warnings], scannedPages };
  } finally {
    await pdf.loadingTask.destroy();
  }
}

async function open({ bytes, password }: DocumentFile, warnings: Set<string>): Promise<Pdf> {
  class PackagedData {
    async fetch({ kind, filename }: { kind: string; filename: string }): Promise<Uint8Array> {
      if (kind !== "cMapUrl") throw new Error("Fonts and image decoders are only needed for drawing");
      try {
        if (!/^[\w-]+\.bcmap$/.test(filename)) throw new Error("No CMap has such a name");
        return new Uint8Array(readAsset(CMAPS + filename));
      } catch (error) {
        warnings.add(
          `Text in the encoding ${filename.replace(".bcmap", "")} is missing, since it is not supported`,
        );
        throw error;
      }
    }
  }
  try {
    return await getDocumentProxy(new Uint8Array(withTrueText(bytes, warnings)), {
      password,
      verbosity: 0,
      BinaryDataFactory: PackagedData,
      cMapPacked: true,
      useWorkerFetch: false,
      useSystemFonts: true,
      disableFontFace: true,
      // No picture is decoded.
      maxImageSize: 0,
    });
  } catch (error) {
    if ((error as Error).name !== "PasswordException") throw error;
    throw new UserError(
      `The PDF is encrypted, and ${password ? "the password is wrong" : "needs a password"}`,
      {
        hint: "Save a copy without a password.",
      },
    );
  }
}

/**
 * A picture is drawn into a square of one unit, which the page first stretches to the picture's size. So the
 * stretching shows how much of the page is pictures, without decoding any.
 */
async function isPicture(page: Page, hasText: boolean): Promise<boolean> {
  const { OPS } = await getResolvedPDFJS();
  const { fnArray, argsArray } = await page.getOperatorList();
  const saved: number[] = [];
  let [unitArea, pictureArea, shapes] = [1, 0, 0];
  for (const [at, operation] of fnArray.entries()) {
    if (operation === OPS.save) saved.push(unitArea);
    else if (operation === OPS.restore) unitArea = saved.pop() ?? 1;
    else if (operation === OPS.constructPath) shapes++;
    else if (operation === OPS.transform) {
      const [a, b, c, d] = argsArray[at];
      unitArea *= Math.abs(a * d - b * c);
      if (unitArea >= SMALLEST_PICTURE) pictureArea += unitArea;
    }
  }
  const { width, height } = page.getViewport({ scale: 1 });
  return hasText ? pictureArea > (width * height) / 2 : pictureArea > 0 || shapes >= FEWEST_OUTLINES;
}

/** What was typed into a form or onto the page, which is not part of the page's own text. */
async function annotationsOf(page: Page): Promise<Block[]> {
  return (await page.getAnnotations()).flatMap((annotation) => {
    const { subtype, fieldName, alternativeText, fieldValue, radioButton, buttonValue, contentsObj } =
      annotation;
    if (subtype === "FreeText") return paragraph(contentsObj?.str ?? "");
    const value = [fieldValue ?? []].flat().join(", ");
    const isUnset = value === "" || value === "Off" || (radioButton && buttonValue !== fieldValue);
    return subtype !== "Widget" || isUnset || annotation.password
      ? []
      : paragraph(`${alternativeText || fieldName}: ${value}`);
  });
}
