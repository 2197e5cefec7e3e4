// One uploaded file on disk.
import { createWriteStream } from "node:fs";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { Upload } from "../../../language/scope.ts";
import { mediaTypeOf, sniffMediaType, UNKNOWN_TYPE } from "../../../platform/content/media-types.ts";

// File systems allow 255 bytes, and a program may add to the name.
const LONGEST_STEM = 180;
const WINDOWS_DEVICE = /^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)/i;

/**
 * A client's file name as one that no shell, program or file system reads as anything else. Letters and digits of any
 * script stay, and so does the extension, by which programs tell a file's kind.
 */
export function safeFileName(name: string): string {
  const plain = name
    .replace(/[^\p{L}\p{M}\p{N}._-]+/gu, "_")
    .replace(/^[.-]/, "_$&")
    .replace(/\.{2,}/g, ".")
    .replace(/\.$/, "");
  const [, stem = "", extension = ""] = /^(.*?)(\.\w{1,16})?$/.exec(plain) ?? [];
  const { read } = new TextEncoder().encodeInto(stem, new Uint8Array(LONGEST_STEM));
  return `${WINDOWS_DEVICE.test(stem) ? "_" : ""}${stem.slice(0, read) || "upload"}${extension}`;
}

/** Writes a part to `upload.path`. A type that the client left vague is told from the content and the name. */
export async function saveUpload(stream: Readable, upload: Omit<Upload, "size">): Promise<Upload> {
  let start = Buffer.alloc(0);
  const file = createWriteStream(upload.path, { mode: 0o600 });
  stream.on("data", (chunk: Buffer) => {
    // The first chunk alone can be shorter than a format's signature.
    if (start.length < 512) start = Buffer.concat([start, chunk.subarray(0, 512)]);
  });
  await pipeline(stream, file);
  // The parser reports text/plain for a part that names no type.
  const isNamed = upload.type !== UNKNOWN_TYPE && upload.type !== "text/plain";
  const sniffed = sniffMediaType(start);
  const isVague = sniffed === "application/zip" || (sniffed === "text/plain" && upload.type === UNKNOWN_TYPE);
  const type = isNamed ? upload.type : ((isVague ? mediaTypeOf(upload.name) : undefined) ?? sniffed);
  return { ...upload, type, size: file.bytesWritten };
}
