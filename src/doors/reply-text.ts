// A reply's data as text, for the doors that have no envelope to put it in.
import { stringifyJson } from "../language/values/json.ts";
import { viewOf } from "../language/values/result-view.ts";
import { toText } from "../language/values/text.ts";
import type { Value } from "../language/values/values.ts";

/** Text is given as it is, even if it holds JSON. Any other value is written as JSON. */
export function replyText(data: Value, layout?: { indent: number }): string {
  return typeof data === "string" || viewOf(data)?.staysText ? toText(data) : stringifyJson(data, layout);
}

/** Whether the tokens that were streamed end with the whole result, so that printing it would repeat it. */
export function wasStreamed(result: string, streamed: string): boolean {
  return `\n\n${streamed.trim()}`.endsWith(`\n\n${result.trim()}`);
}
