// A multipart body: its files go to a private folder as they arrive, and are removed after the reply.
import type { EventEmitter } from "node:events";
import { mkdirSync, mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { createGunzip } from "node:zlib";
import { Busboy, type BusboyHeaders } from "@fastify/busboy";
import type { Upload } from "../../../language/scope.ts";
import { decodeContent } from "../../../language/values/decode-content.ts";
import { charsetOf } from "../../../platform/content/decode-text.ts";
import { codeOf, messageOf, reasonOf, UserError } from "../../../platform/errors.ts";
import type { Logger } from "../../../platform/log/log.ts";
import { warnOnce } from "../../../platform/log/warn-once.ts";
import { badRequest, Refusal } from "../refusal.ts";
import { BodyCopy } from "./body-copy.ts";
import { type Field, firstValues } from "./form-fields.ts";
import type { Body } from "./parse-body.ts";
import { isGzip, overLimit } from "./read-body.ts";
import { safeFileName, saveUpload } from "./upload-file.ts";

const MOST_PARTS = 1000;

interface Part {
  field: string;
  /** Undefined for a plain field. */
  name: string | undefined;
  type: string;
  charset: string | undefined;
  stream: Readable;
}

/** Gives the body, or its refusal, to `use`. `scratch` is asked for only when something must go to disk. */
export async function withUploads(
  request: IncomingMessage,
  limit: number,
  { scratch, log }: { scratch: () => string; log: Logger },
  use: (body: Body | Refusal) => Promise<void> | void,
): Promise<void> {
  let folder: string | undefined;
  const inFolder = (name: string): string => {
    folder ??= mkdtempSync(join(scratch(), "upload-"));
    return join(folder, name);
  };
  const saving: Promise<Upload>[] = [];
  const reading: Promise<Field>[] = [];
  const copy = new BodyCopy(() => inFolder("body"));
  const copied = new Promise((resolve) => copy.once("close", resolve));

  function take(part: Part): Promise<unknown> {
    const { field, name, type, charset, stream } = part;
    if (name === undefined) return kept(reading, readField(part, log));
    // Each file has a folder of its own, since two may have one name.
    const own = inFolder(String(saving.length));
    mkdirSync(own);
    return kept(
      saving,
      saveUpload(stream, {
        field,
        name,
        type,
        ...(charset && { charset }),
        path: join(own, safeFileName(name)),
      }),
    );
  }

  try {
    const refusal = await receive(request, limit, copy, take);
    if (refusal) return await use(refusal);
    const [fields, files] = await Promise.all([Promise.all(reading), Promise.all(saving), copied]);
    // A browser sends a file input that was left empty as a part with no name and no content.
    const uploads = files.filter(({ name, size }) => name !== "" || size > 0);
    await use({ value: firstValues(fields), fields, uploads, raw: () => copy.content() });
  } finally {
    copy.destroy();
    await Promise.allSettled([...saving, copied]);
    if (folder) await rm(folder, { recursive: true, force: true });
  }
}

function kept<T>(list: T[], entry: T): T {
  list.push(entry);
  return entry;
}

async function readField({ field, type, charset, stream }: Part, log: Logger): Promise<Field> {
  const bytes = await buffer(stream);
  const content = decodeContent(
    bytes,
    { type, charset },
    {
      warn: (warning) =>
        warnOnce(
          log,
          `A field of a form ${warning}. The client can declare its encoding with a charset in the part's Content-Type.`,
        ),
    },
  );
  // In a field, unlike a file, a leading U+FEFF is a character that the user sent.
  const startsWithMark = typeof content === "string" && bytes.toString("utf8", 0, 3) === "\ufeff";
  return [field, startsWithMark ? `\ufeff${content}` : content];
}

/**
 * Gives the charset of the part whose headers were read last. The parser leaves it out of a file's type, so it is
 * taken from the parser's own splitter of parts, just before the parser hears of the same headers.
 */
function watchCharsets(parser: object): () => string | undefined {
  let charset: string | undefined;
  (parser as { _parser: { parser: EventEmitter } })._parser.parser.prependListener(
    "part",
    (part: EventEmitter) =>
      part.on("header", (headers: Record<string, string[] | undefined>) => {
        charset = charsetOf(headers["content-type"]?.[0]);
      }),
  );
  return () => charset;
}

/** Hands each part to `take`, and ends when all of them have been taken in, or with the reason why not. */
function receive(
  request: IncomingMessage,
  limit: number,
  copy: BodyCopy,
  take: (part: Part) => Promise<unknown>,
): Promise<Refusal | undefined> {
  return new Promise((resolve, reject) => {
    const streams: Readable[] = [];
    const taken: Promise<unknown>[] = [];
    const source = isGzip(request.headers) ? request.pipe(createGunzip()) : request;
    // The parser can finish before the body does, at its last boundary.
    const ended = new Promise((end) => source.once("end", end));
    let isOver = false;
    let size = 0;

    function stop(outcome: () => void): void {
      isOver = true;
      request.unpipe();
      source.unpipe();
      for (const stream of streams) stream.destroy();
      outcome();
    }
    const refuse = (why: unknown): void =>
      stop(() => resolve(why instanceof Refusal ? why : badRequest(`File upload failed: ${messageOf(why)}`)));
    const fail = (error: unknown): void => {
      if (!codeOf(error)?.match(/^E[A-Z]+$/) && !(error instanceof UserError)) refuse(error);
      else stop(() => reject(new UserError(`Cannot store an upload: ${reasonOf(error)}`, { cause: error })));
    };

    try {
      const parser = new Busboy({
        headers: request.headers as BusboyHeaders,
        // The parser would decode a plain field as UTF-8, whatever is in it.
        isPartAFile: () => true,
        limits: { parts: MOST_PARTS },
      });
      const latestCharset = watchCharsets(parser);
      parser.on("file", (field = "", stream, sentName, _encoding, type) => {
        // Browsers escape these three characters, and no others.
        const name = sentName?.replace(/%(?:22|0D|0A)/g, decodeURIComponent);
        // A full disk shows here too, and is no fault of the client's.
        stream.on("error", fail);
        if (isOver) return void stream.resume();
        streams.push(stream);
        taken.push(Promise.try(take, { field, name, type, charset: latestCharset(), stream }).catch(fail));
      });
      parser.on("partsLimit", () => refuse(`it has more than ${MOST_PARTS} parts`));
      parser.on("error", refuse).on("finish", () => {
        source.unpipe(parser).resume();
        void Promise.all([ended, ...taken]).then(() => resolve(undefined));
      });
      source.on("data", (chunk: Buffer) => {
        size += chunk.length;
        if (size > limit && !isOver) refuse(overLimit(limit));
      });
      request.on("error", refuse);
      source.on("error", refuse).pipe(parser);
      source.pipe(copy);
    } catch (error) {
      refuse(error);
    }
  });
}
