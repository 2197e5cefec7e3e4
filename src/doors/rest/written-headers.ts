// From the headers that a workflow wrote to those of its reply.

import type { Reply } from "../../engine/reply.ts";
import { isContentType } from "../../engine/resource/response-headers.ts";
import { percentEncode } from "../../language/functions/conversions.ts";
import type { Bytes } from "../../language/values/bytes.ts";
import { toHeaderBytes } from "../../net/http/header-text.ts";
import type { HeaderList } from "../http/refusal.ts";

// These say where a reply ends or which request it answers, and a workflow that relays another
// server's headers would get them wrong.
const SERVER_OWNED =
  /^(?:content-(?:length|encoding)|transfer-encoding|trailer|connection|keep-alive|upgrade|x-request-id)$/i;

/** `type` stands in for any `Content-Type` that was written. */
export function headerList(written: Reply["headers"], type?: string): HeaderList | undefined {
  if (!written) return undefined;
  const entries = Object.entries(written).filter(
    ([name]) => !SERVER_OWNED.test(name) && !isContentType(name),
  );
  if (type) entries.unshift(["Content-Type", type]);
  const { validateHeaderName, validateHeaderValue } = process.getBuiltinModule("node:http");
  return entries.flatMap(([name, texts]) =>
    [texts].flat().flatMap((text) => {
      const value = toHeaderBytes(text);
      // A head that fails half-way through being written would leave its status on the 500 that follows.
      validateHeaderName(name);
      validateHeaderValue(name, value);
      return [name, value];
    }),
  );
}

/** What only a reply of bytes has: the file's name, and a written `Content-Encoding: gzip` where that is true. */
export function headersOfBytes(
  { buffer, origin: { name } }: Bytes,
  written: Reply["headers"] = {},
): HeaderList {
  const claimsGzip = Object.entries(written).some(([each, value]) =>
    /^content-encoding:gzip$/i.test(`${each}:${value}`),
  );
  return [
    ...(name ? ["Content-Disposition", `inline; ${fileNameParameter(name)}`] : []),
    ...(claimsGzip && buffer[0] === 0x1f && buffer[1] === 0x8b ? ["Content-Encoding", "gzip"] : []),
  ];
}

function fileNameParameter(name: string): string {
  return /^[\w .()-]+$/.test(name) ? `filename="${name}"` : `filename*=UTF-8''${percentEncode(name)}`;
}
