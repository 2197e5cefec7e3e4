// `httpClient.failOn`: the statuses that are failures rather than results.
import { RunError } from "../../engine/errors.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import { textOrBytes } from "../../language/values/bytes.ts";
import { bytesOf, toText } from "../../language/values/text.ts";
import type { JsonMap } from "../../language/values/values.ts";
import type { BlockProblem } from "../../plan/action-definition.ts";
import { UserError } from "../../platform/errors.ts";
import type { Result } from "./result.ts";
import { reasonGiven } from "./service.ts";

const STATUS = /^[2-5](?:\d\d|xx)$/i;

const mistake = (entry: string): string =>
  `failOn takes statuses such as 404, and classes such as 5xx, but it has ${JSON.stringify(entry.slice(0, 40))}`;

export function checkFailOn({ failOn }: JsonMap): BlockProblem[] {
  return (Array.isArray(failOn) ? failOn : []).flatMap((written, index) => {
    const entry = toText(written);
    return STATUS.test(entry) || hasTemplate(entry)
      ? []
      : { message: mistake(entry), path: ["failOn", index] };
  });
}

/** Gives the function that lets a result through or throws. A faulty list throws here, before anything is sent. */
export function failingOn(entries: readonly string[], url: string): (result: Result) => Result {
  const wrong = entries.find((entry) => !STATUS.test(entry));
  if (wrong !== undefined) throw new UserError(mistake(wrong));
  return (result) => {
    const { statusCode, status, body } = result;
    if (!entries.some((entry) => String(statusCode).startsWith(entry.replace(/xx/i, "")))) return result;
    const text = textOrBytes(bytesOf(body));
    // Only the origin is shown: a path or a query may hold a key.
    const message = `${URL.parse(url)?.origin} answered ${status}: ${reasonGiven(typeof text === "string" ? text : "")}`;
    throw new RunError(message, { code: "HTTP_STATUS", statusCode, partial: result });
  };
}
