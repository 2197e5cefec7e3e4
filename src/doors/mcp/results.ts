// Puts a run's reply, or its failure, into the result of a tool call.

import type { CallToolResult, ContentBlock } from "@modelcontextprotocol/server";
import { failureOf, type Reply, replyData } from "../../engine/reply.ts";
import { contentTypeOf } from "../../engine/resource/response-headers.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { asBytes } from "../../language/values/text.ts";
import { type Bytes, isMap, type ValueMap } from "../../language/values/values.ts";
import { sniffMediaType } from "../../platform/content/media-types.ts";
import type { Secrets } from "../../platform/log/secrets.ts";
import { replyText } from "../reply-text.ts";
import { toWire } from "./messages.ts";

export function resultOf(reply: Reply, secrets: Secrets): CallToolResult {
  const { success, statusCode = 200, headers } = reply;
  const data = replyData(reply.data);
  // MCP has no status, so a 404 would otherwise pass for a result.
  if (!success || statusCode >= 400) {
    const { code, message } = failureOf(reply);
    return errorResult({ code, message: secrets.redact(message), ...(data !== null && { data }) });
  }
  const bytes = asBytes(reply.data);
  if (bytes) return { content: [blockOf(bytes, contentTypeOf(headers))] };
  return {
    content: [{ type: "text", text: replyText(reply.data) }],
    ...(isMap(data) && { structuredContent: toWire(data) as Record<string, unknown> }),
  };
}

export function errorResult(error: ValueMap): CallToolResult {
  return { isError: true, content: [{ type: "text", text: stringifyJson(error) }] };
}

function blockOf({ buffer, origin }: Bytes, written: string | undefined): ContentBlock {
  const mimeType = (written || origin.type || sniffMediaType(buffer)).replace(/\s*;.*/s, "").toLowerCase();
  const data = buffer.toString("base64");
  if (mimeType.startsWith("image/")) return { type: "image", mimeType, data };
  if (mimeType.startsWith("audio/")) return { type: "audio", mimeType, data };
  const uri = `kdeps://result/${encodeURIComponent(origin.name ?? "file")}`;
  return { type: "resource", resource: { uri, mimeType, blob: data } };
}
