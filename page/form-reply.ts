// Sends a form's request and reads the reply, which may be a stream, an envelope, text or a file.
import { call, cutOff, eventsOf, failureOf, type ReportedError } from "./agent.ts";
import type { FormRequest } from "./form-request.ts";
import { parseJson, showData } from "./json.ts";

export type Reply = string | File;

/** Calls `show` with the tokens so far, and at the end with the result. */
export async function send(
  { method, path, body }: FormRequest,
  signal: AbortSignal,
  show: (reply: Reply) => void,
): Promise<void> {
  // A browser would resolve the dots, and call some other route.
  if (/\/\.\.?(?:[/?]|$)/.test(path)) throw new Error('A part of the path cannot be "." or "..".');
  const headers = new Headers({ Accept: "text/event-stream, application/json" });
  if (typeof body === "string") headers.set("Content-Type", "application/json");
  const response = await call(path, { method, headers, body, signal });
  const type = response.headers.get("Content-Type") ?? "";
  if (!type.startsWith("text/event-stream")) return show(await wholeReply(response, type));

  let streamed = "";
  for await (const { name, data } of eventsOf(response)) {
    if (name === "result" || name === "error") return show(textOfEnvelope(data));
    if (name === "token") streamed += JSON.parse(data).text;
    show(streamed);
  }
  throw cutOff();
}

async function wholeReply(response: Response, type: string): Promise<Reply> {
  const content = await response.blob();
  if (content.size === 0) return `Done, with status ${response.status} and no content.`;
  if (type.startsWith("application/json")) return textOfEnvelope(await content.text());
  if (/^text\/|[/+](?:json|xml)\b/.test(type)) return content.text();
  const name = /filename="?([^";]+)/.exec(response.headers.get("Content-Disposition") ?? "")?.[1];
  // With this type a browser saves the file, and never opens it as a page of the agent's origin.
  return new File([content], name ?? "reply", { type: "application/octet-stream" });
}

function textOfEnvelope(json: string): string {
  const envelope = parseJson<{ success?: boolean; data?: unknown; error?: ReportedError } | null>(json);
  if (envelope?.success === false) throw failureOf(envelope.error);
  return showData(envelope?.success ? envelope.data : envelope);
}
