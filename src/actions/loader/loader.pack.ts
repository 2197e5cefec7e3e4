// The `loader` action, which gives the text of a file or a folder as a list of documents, and can split them.
import { resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import { splitDocument } from "../../documents/chunks/split-document.ts";
import { type Limits, PLAIN_BREAKS, splitText } from "../../documents/chunks/split-text.ts";
import { readDocument } from "../../documents/read-document.pack.ts";
import { type ActionContext, defineAction } from "../../engine/action.ts";
import { RunError } from "../../engine/errors.ts";
import { choice, integer, list, required, text } from "../../language/fields.ts";
import { unjoined } from "../../language/splice/filled-template.ts";
import { stringifyJson } from "../../language/values/json.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { expandHome } from "../../platform/files/user-directories.ts";
import { inputPath } from "../input-path.ts";
import { type Loaded, loadDocuments, loadRows } from "./load-documents.ts";
import { LOADER_TYPES } from "./loader-types.ts";

const tokens = pack("documents/chunks/split-tokens");

const SPLITTERS = ["recursive", "markdown", "token"] as const;
const USUAL_OVERLAP = 100;
const PIECES_BETWEEN_PAUSES = 200;

export const action = defineAction({
  key: "loader",
  description:
    "Reads a file or a folder as a list of documents, and can split them into pieces. Also reads the rows of a spreadsheet.",
  fields: {
    source: required(
      unjoined(
        text(
          "The file to read, or the folder for the types directory and notion. For rows, it may also be the bytes of a file.",
        ),
      ),
    ),
    type: choice(LOADER_TYPES, "The format of the source. The default is text."),
    columns: list(text(), "For csv and rows: the columns to keep."),
    sheet: text("For rows: the name of the sheet to read. The default is the first that is not hidden."),
    password: text("The password of an encrypted PDF."),
    chunkSize: integer("Splits each document into chunks of at most this size.", { min: 0 }),
    chunkOverlap: integer(
      "How much a chunk may repeat of the one before it. A 0 means the default. The default is 100.",
      { min: 0 },
    ),
    chunkSplitter: choice(
      SPLITTERS,
      "How documents are split. With token, sizes count tokens; with the others, characters. The default is recursive.",
    ),
  },
  timeout: { defaultMs: 300_000 },
  async run(config, context) {
    const { type = "text", columns, password, chunkSize, chunkOverlap, chunkSplitter = "recursive" } = config;
    const { host } = context;
    host.secrets.add(password);
    const limits = chunkSize ? limitsOf(chunkSize, chunkOverlap) : undefined;
    const { source, sheet } = config;
    if (type === "rows" && limits)
      throw new UserError("The type rows takes no chunkSize, since rows are not split");
    if (type !== "rows" && sheet)
      host.log.warn(`The key "sheet" has no effect on the type ${type}. Use the type rows.`);
    const given = type === "rows" && typeof source !== "string" ? source.bytes?.buffer : undefined;
    const written = given ? "the given file" : inputPath(source, context);
    const documents: ValueMap[] = [];
    try {
      if (written.trim() === "") throw new UserError("the source is empty");
      if (/^https?:\/\//i.test(written))
        throw new UserError("the source must be a local path", {
          hint: "For a URL, use the scraper component.",
        });
      const path = resolve(host.directory(), expandHome(written, host.environment));
      if (type === "rows") return await loadRows({ type, written, path, columns, sheet }, given, context);
      for (const loaded of await loadDocuments({ type, written, path, columns, password }, context)) {
        for (const content of limits
          ? await piecesOf(loaded, chunkSplitter, limits, context)
          : [loaded.content]) {
          documents.push({ content, metadata: loaded.metadata });
          if (documents.length % PIECES_BETWEEN_PAUSES !== 0) continue;
          await setImmediate();
          context.signal.throwIfAborted();
        }
      }
    } catch (error) {
      context.signal.throwIfAborted();
      // A timeout keeps its type, which `onError` can test.
      if (error instanceof RunError) throw error;
      throw new UserError(`Cannot load ${given ? written : JSON.stringify(written)}: ${reasonOf(error)}`, {
        cause: error,
      });
    }
    return { documents, count: documents.length, json: stringifyJson(documents, { sortKeys: true }) };
  },
});

function limitsOf(size: number, overlap: number | undefined): Limits {
  if (overlap && overlap >= size)
    throw new UserError(`chunkOverlap must be less than chunkSize, but they are ${overlap} and ${size}`);
  return { size, overlap: overlap || Math.min(USUAL_OVERLAP, Math.floor(size / 2)) };
}

async function piecesOf(
  { content, structure }: Loaded,
  splitter: (typeof SPLITTERS)[number],
  limits: Limits,
  context: ActionContext,
): Promise<Iterable<string>> {
  if (splitter === "recursive") return splitText(content, limits, PLAIN_BREAKS);
  if (splitter === "token") return tokens().splitTokens(content, limits);
  const document =
    structure ?? (await readDocument({ bytes: Buffer.from(content), name: "document.md" }, context));
  return splitDocument(document, limits).map((chunk) => chunk.text);
}
