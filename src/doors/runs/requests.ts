// Reads what a caller sends to the routes for background runs. Whatever is not understood is refused by name.
import { isMap } from "../../language/values/values.ts";
import { RUN_STATUSES, type RunFilter } from "../../store/runs/run-store.ts";
import { badRequest, Refusal } from "../http/refusal.ts";
import { fieldText, parseFields } from "../http/request/form-fields.ts";
import type { Body } from "../http/request/parse-body.ts";

export const LONGEST_KEY = 255;
export const PAGE_SIZE = { usual: 50, most: 500 };

/** The text fields that a request may have, each with its greatest length. */
type Lengths = Readonly<Record<string, number>>;

export const ANSWER_FIELDS = { comment: 10_000, by: 200, approvalId: 1000 };
const LIST_FIELDS = { status: 200, entry: 200, limit: 200, cursor: 1000 };

type Texts<Known extends Lengths> = Partial<Record<keyof Known, string>>;

/** An empty or null field counts as left out. */
function readTexts<Known extends Lengths>(
  given: readonly (readonly [name: string, value: unknown])[],
  known: Known,
): Texts<Known> | Refusal {
  const texts = new Map<string, string | undefined>();
  for (const [name, value] of given) {
    const shown = JSON.stringify(name.slice(0, 100));
    const longest = Object.hasOwn(known, name) ? known[name] : undefined;
    if (longest === undefined)
      return badRequest(
        `${shown} is not known here: this route takes ${Object.keys(known).join(", ") || "nothing"}`,
      );
    if (texts.has(name)) return badRequest(`${shown} is given twice`);
    // PostgreSQL cannot hold a NUL in text.
    if (value !== null && (typeof value !== "string" || value.length > longest || value.includes("\0")))
      return badRequest(`${shown} must be text of at most ${longest} characters, none of them NUL`);
    texts.set(name, value || undefined);
  }
  return Object.fromEntries(texts) as Texts<Known>;
}

export function readBodyFields<Known extends Lengths>(
  { value, fields, uploads = [] }: Body,
  known: Known,
): Texts<Known> | Refusal {
  if (!isMap(value) || uploads.length > 0)
    return badRequest("the body must be a JSON object, or a form without files");
  return readTexts(fields ?? Object.entries(value), known);
}

export function readFilter(query: string): RunFilter | Refusal {
  const given = readTexts(parseFields(query, fieldText), LIST_FIELDS);
  if (given instanceof Refusal) return given;
  const { entry, cursor, limit = String(PAGE_SIZE.usual) } = given;
  const status = RUN_STATUSES.find((each) => each === given.status);
  if (given.status && !status) return badRequest(`"status" must be one of ${RUN_STATUSES.join(", ")}`);
  if (!/^[1-9]\d*$/.test(limit) || Number(limit) > PAGE_SIZE.most)
    return badRequest(`"limit" must be a whole number from 1 to ${PAGE_SIZE.most}`);
  return { status, entry, cursor, limit: Number(limit) };
}
