// Recognises the text of images with tesseract, and that of a PDF's scanned pages once pdftoppm has drawn them.
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pack } from "../../platform/bundle/packs.ts";
import { shortened, UserError } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import type { Secrets } from "../../platform/log/secrets.ts";
import { findExecutable } from "../../platform/processes/child-process.ts";
import { runStep } from "../../platform/processes/helper-program.ts";
import { inTurn, type TurnHost } from "../../platform/sharing/at-once.ts";
import { oneLine, onPage, paragraphs, textOf } from "../blocks.ts";
import type { Block, DocumentFile, ReadDocument } from "../document.ts";

const temporary = pack("platform/files/temporary-folder");

export type OcrHost = TurnHost & { readonly environment: Readonly<Environment>; readonly secrets: Secrets };

interface Tools {
  host: OcrHost;
  signal: AbortSignal;
}

/** About 300 dots an inch on A4. A fixed size keeps a poster from taking gigabytes. */
const LONGER_SIDE_PIXELS = "3400";

function run(name: string, args: string[], { host, signal }: Tools, input?: Buffer): Promise<string> {
  // With its own threads, tesseract is several times slower on a busy machine.
  const env = { OMP_THREAD_LIMIT: "1", ...host.environment };
  const program = findExecutable(name, env) ?? name;
  return inTurn("ocr", { host, signal }, () =>
    runStep(name, { program, args, input, cwd: "/", env, signal }, host.secrets),
  );
}

/** `bytes` must be an image: tesseract would take anything else for a list of files to read. */
export async function readImage(bytes: Buffer, tools: Tools): Promise<ReadDocument> {
  if (!findExecutable("tesseract", tools.host.environment))
    throw new UserError("Reading an image needs tesseract, which is not on PATH", {
      hint: "Install the package tesseract-ocr.",
    });
  const blocks = paragraphs(await run("tesseract", ["stdin", "stdout"], tools, bytes));
  return { kind: "image", blocks, warnings: blocks.length > 0 ? [] : ["OCR found no text in the image"] };
}

/** Pages that cannot be read give a warning, or an error if the PDF has no other text. */
export async function withScannedPages(
  document: ReadDocument,
  pages: readonly number[],
  file: DocumentFile,
  tools: Tools & { skipsOcr: boolean },
): Promise<ReadDocument> {
  if (pages.length === 0 && document.blocks.length > 0) return document;
  if (pages.length === 0) throw new UserError("The PDF has no text: its pages are blank");

  const missing = ["pdftoppm", "tesseract"].filter((name) => !findExecutable(name, tools.host.environment));
  if (tools.skipsOcr) return withUnread(document, `${scansNamed(pages)}, and OCR is not used here`);
  if (missing.length > 0) {
    const needed = `${missing.join(" and ")}, which ${missing.length > 1 ? "are" : "is"} not on PATH`;
    const hint = "Install the packages poppler-utils and tesseract-ocr.";
    return withUnread(document, `${scansNamed(pages)}, and OCR needs ${needed}`, hint);
  }

  const recognised = await recognisePages(pages, file, tools);
  const byPage = Map.groupBy(document.blocks, ({ page }) => page);
  // A scan may have a little real text too, such as a stamp, which OCR finds again.
  const isNew = ({ text, page }: Block): boolean =>
    !oneLine(textOf(byPage.get(page) ?? [])).includes(oneLine(text));
  const blocks = [...document.blocks, ...recognised.filter(isNew)].sort(
    (a, b) => (a.page ?? 0) - (b.page ?? 0),
  );
  const pagesWithText = new Set(blocks.map(({ page }) => page));
  const unread = pages.filter((page) => !pagesWithText.has(page));
  const whole = { ...document, blocks };
  return unread.length > 0 ? withUnread(whole, `${scansNamed(unread)}, and OCR found no text there`) : whole;
}

function scansNamed(pages: readonly number[]): string {
  return pages.length === 1
    ? `Page ${pages[0]} of the PDF is a scanned image`
    : `Pages ${shortened(pages.join(", "), 80)} of the PDF are scanned images`;
}

function withUnread(document: ReadDocument, problem: string, hint?: string): ReadDocument {
  if (document.blocks.length === 0) throw new UserError(problem, { hint });
  return { ...document, warnings: [...document.warnings, hint ? `${problem}. ${hint}` : problem] };
}

async function recognisePages(
  pages: readonly number[],
  { bytes, password }: DocumentFile,
  tools: Tools,
): Promise<Block[]> {
  const folder = temporary().temporaryFolder();
  const [pdf, picture] = [join(folder.path, "scan.pdf"), join(folder.path, "page")];
  const options = [
    "-gray",
    "-singlefile",
    "-scale-to",
    LONGER_SIDE_PIXELS,
    ...(password ? ["-upw", password, "-opw", password] : []),
  ];
  try {
    await writeFile(pdf, bytes);
    const blocks: Block[] = [];
    for (const page of pages) {
      await run("pdftoppm", [...options, "-f", `${page}`, "-l", `${page}`, pdf, picture], tools);
      blocks.push(...onPage(paragraphs(await run("tesseract", [`${picture}.pgm`, "stdout"], tools)), page));
    }
    return blocks;
  } finally {
    folder.remove();
  }
}
