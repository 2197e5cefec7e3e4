// A map as a multipart/form-data body. The runtime's FormData is not used, since it rewrites the line ends of text.
import type { FileAccess, Upload } from "../../language/scope.ts";
import { asBytes, toText } from "../../language/values/text.ts";
import { type Bytes, isArray, type Value, type ValueMap } from "../../language/values/values.ts";
import { sniffMediaType } from "../../platform/content/media-types.ts";
import { sha256Of } from "../../platform/files/checksums.ts";

/** A list is one part for each element, and nil is left out. Bytes and this request's uploads are file parts. */
export function encodeMultipart(data: ValueMap, files: FileAccess): { body: Buffer; type: string } {
  const sent = new Set<Upload>();
  function asFile(value: Value): Bytes | undefined {
    if (typeof value !== "string") return asBytes(value);
    // Two uploads with one content are told apart by their order.
    const candidates = files.uploadsBehind(value);
    const upload = candidates.find((each) => !sent.has(each)) ?? candidates[0];
    if (upload) sent.add(upload);
    return upload && files.readBytes(upload.path);
  }

  const parts = Object.entries(data).flatMap(([name, values]) =>
    (isArray(values) ? values : [values])
      .filter((value) => value !== null)
      .map((value) => partOf(name, asFile(value) ?? toText(value))),
  );
  // No content can hold its own hash. It also keeps equal requests equal, which the cache goes by.
  const boundary = `kdeps-${sha256Of(parts.flat()).slice(0, 40)}`;
  const [opening, lineEnd] = [Buffer.from(`--${boundary}\r\n`), Buffer.from("\r\n")];
  return {
    body: Buffer.concat([
      ...parts.flatMap((part) => [opening, ...part, lineEnd]),
      Buffer.from(`--${boundary}--\r\n`),
    ]),
    type: `multipart/form-data; boundary=${boundary}`,
  };
}

function partOf(field: string, content: string | Bytes): [head: Buffer, content: Buffer] {
  const disposition = `Content-Disposition: form-data; name=${quoted(field)}`;
  if (typeof content === "string") return [Buffer.from(`${disposition}\r\n\r\n`), Buffer.from(content)];
  const { name = field, type = sniffMediaType(content.buffer) } = content.origin;
  const head = `${disposition}; filename=${quoted(name)}\r\nContent-Type: ${type.replace(/[^ -~]/g, "")}\r\n\r\n`;
  return [Buffer.from(head), content.buffer];
}

/** As browsers write it. A backslash is escaped too, since many parsers would let it take the closing quote. */
function quoted(name: string): string {
  return `"${name.replace(/["\\\r\n]/g, encodeURIComponent)}"`;
}
