// From a reply to the result of `httpClient`.

import { Bytes, type Origin } from "../../language/values/bytes.ts";
import { contentText, decodeContent } from "../../language/values/decode-content.ts";
import { tryParseJson } from "../../language/values/json.ts";
import { headerMap } from "../../language/values/reply-headers.ts";
import { withView } from "../../language/values/result-view.ts";
import type { ValueMap } from "../../language/values/values.ts";
import type { HttpResponse } from "../../net/http/http.pack.ts";
import type { Logger } from "../../platform/log/log.ts";
import { warnOnce } from "../../platform/log/warn-once.ts";
import type { Config } from "./fields.ts";

export type Result = ValueMap & { statusCode: number; status: string; body: string | Bytes };

export async function resultOf(
  reply: HttpResponse,
  wanted: Config["responseType"],
  log: Logger,
): Promise<Result> {
  // Only the host is shown, since the rest of a URL may hold a key.
  const warn = (warning: string): void =>
    warnOnce(
      log,
      `A reply from ${new URL(reply.url).host} ${warning}. To declare its encoding, set responseType: bytes and write decodeText(body, 'its-charset').`,
    );
  const body = bodyOf(
    await reply.bytes(),
    { name: fileNameOf(reply), type: reply.headers["content-type"] },
    wanted,
    warn,
  );
  return resultWith(reply, body);
}

/** Puts a result together, for a real reply and for a test's mock alike. */
export function resultWith(
  head: Pick<HttpResponse, "status" | "statusText" | "headerLists">,
  body: string | Bytes,
): Result {
  const data = typeof body === "string" ? tryParseJson(body) : undefined;
  const result = {
    statusCode: head.status,
    status: `${head.status} ${head.statusText}`.trim(),
    headers: headerMap(head.headerLists),
    body,
    ...(data !== undefined && { data }),
  };
  return withView(result, { text: () => body, fallThrough: () => data });
}

function bodyOf(
  content: Buffer,
  origin: Origin,
  wanted: Config["responseType"],
  warn: (warning: string) => void,
): string | Bytes {
  if (wanted === "bytes") return new Bytes(content, origin);
  return (wanted === "text" ? contentText : decodeContent)(content, origin, { warn });
}

/** What a browser would save it as: the name in Content-Disposition, or else the end of the URL. */
function fileNameOf({ headers, url }: HttpResponse): string | undefined {
  const { unescape: percentDecode } = process.getBuiltinModule("node:querystring");
  const disposition = headers["content-disposition"] ?? "";
  const [, quoted, bare] = /;\s*filename\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^;\s]+))/i.exec(disposition) ?? [];
  const encoded = /;\s*filename\*\s*=\s*utf-8'[^']*'([^;\s]+)/i.exec(disposition)?.[1];
  const path =
    (encoded && percentDecode(encoded)) ||
    quoted?.replaceAll('\\"', '"') ||
    bare ||
    percentDecode(new URL(url).pathname);
  const name = path
    .split(/[/\\]/)
    .at(-1)
    ?.replace(/\p{Cc}/gu, "");
  return name && name !== "." && name !== ".." ? name : undefined;
}
