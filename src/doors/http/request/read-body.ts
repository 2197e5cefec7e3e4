// Reads a request's body within the size limit, and decompresses it.
import { constants } from "node:buffer";
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { codeOf, messageOf } from "../../../platform/errors.ts";
import { badRequest, Refusal, unsupportedMedia } from "../refusal.ts";

export function isMultipart(headers: IncomingHttpHeaders): boolean {
  return /^multipart\/form-data/i.test(headers["content-type"] ?? "");
}

/** Refuses a body whose `Content-Length` is over the limit, before any of it is read. */
export function checkDeclaredSize(headers: IncomingHttpHeaders, limit: number): Refusal | undefined {
  const length = headers["content-length"];
  if (length === undefined || Number(length) <= wireLimit(headers, limit)) return undefined;
  return isMultipart(headers)
    ? tooLarge(`Request body too large: ${length} bytes (max: ${limit})`)
    : overLimit(limit);
}

/** Refuses a `Content-Encoding` that `readBody` cannot undo. */
export function checkEncoding(headers: IncomingHttpHeaders): Refusal | undefined {
  const encoding = headers["content-encoding"];
  if (!encoding || isGzip(headers) || encoding.toLowerCase() === "identity") return undefined;
  return unsupportedMedia(`Content-Encoding "${encoding}" is not supported: use gzip or none`);
}

/** Collects and decompresses a body. `done` is never called if the client leaves first. */
export function readBody(
  request: IncomingMessage,
  limit: number,
  done: (body: Buffer | Refusal) => void,
): void {
  const most = wireLimit(request.headers, limit);
  let bytes: Buffer | undefined;
  let size = 0;

  const onData = (chunk: Buffer): void => {
    const end = size + chunk.length;
    if (end > most) {
      request.off("data", onData).off("end", onEnd);
      done(overLimit(limit));
      return;
    }
    // One growing buffer, because a list of one-byte chunks would cost a hundred times the limit.
    if (bytes && end > bytes.length) bytes = Buffer.concat([bytes], Math.min(most, end * 2));
    if (bytes) chunk.copy(bytes, size);
    else bytes = chunk;
    size = end;
  };
  const onEnd = (): void => {
    const body = bytes?.subarray(0, size) ?? Buffer.alloc(0);
    if (size > 0 && isGzip(request.headers)) gunzip(body, limit, done);
    else done(body);
  };
  request.on("data", onData).on("end", onEnd);
}

function gunzip(compressed: Buffer, limit: number, done: (body: Buffer | Refusal) => void): void {
  const maxOutputLength = Math.min(limit, constants.MAX_LENGTH);
  process.getBuiltinModule("node:zlib").gunzip(compressed, { maxOutputLength }, (error, body) => {
    if (!error) done(body);
    else if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") done(overLimit(limit));
    else done(badRequest(`request body is not valid gzip: ${messageOf(error)}`));
  });
}

export function isGzip(headers: IncomingHttpHeaders): boolean {
  const encoding = headers["content-encoding"];
  return encoding !== undefined && /^(?:x-)?gzip$/i.test(encoding);
}

// The limit is on decoded bytes, and gzip makes incompressible data slightly larger.
function wireLimit(headers: IncomingHttpHeaders, limit: number): number {
  return isGzip(headers) ? limit + Math.ceil(limit / 100) + 1024 : limit;
}

export function overLimit(limit: number): Refusal {
  return tooLarge(`request body exceeds limit of ${limit} bytes`);
}

function tooLarge(message: string): Refusal {
  return new Refusal(413, "REQUEST_TOO_LARGE", message);
}
