// Which messages an `email` block means: its `uids`, or else its `search`.
import { compileValue } from "../../language/expression/compile.ts";
import { input, list, map, refined, text } from "../../language/fields.ts";
import { toBoolean } from "../../language/values/convert.ts";
import { asArray } from "../../language/values/members.ts";
import { toText } from "../../language/values/text.ts";
import { parseRfc3339, Time } from "../../language/values/time.ts";
import { isMap, type Value } from "../../language/values/values.ts";
import type { Criteria, Selection } from "../../net/imap/search.ts";
import { UserError } from "../../platform/errors.ts";

const SEARCH_KEYS = ["from", "to", "subject", "body", "unseen", "flagged", "since", "before"];

// An `object` field leaves out a key that is empty or unknown, which here would select more messages than were meant.
// So `search` is an open map, and both fields are evaluated as plain values and checked below.
export const selectionFields = {
  search: refined(map(input(), `What the messages must match: ${SEARCH_KEYS.join(", ")}.`), (written) =>
    compileValue(written, "input"),
  ),
  uids: refined(list(text(), "The messages' UIDs, in place of search."), (written) =>
    Array.isArray(written) && written.length === 0 ? () => undefined : compileValue(written, "input"),
  ),
};

export const NO_SELECTION = 'The email action "modify" needs "uids", or a "search" with a condition';

const unknownKey = (key: string): string =>
  `An email's search has no key ${JSON.stringify(key)}. Its keys are ${SEARCH_KEYS.join(", ")}`;

/** A message for each unknown key of a `search` that is written out. */
export function unknownSearchKeys(search: Value): string[] {
  return Object.keys(isMap(search) ? search : {})
    .filter((key) => !SEARCH_KEYS.includes(key))
    .map(unknownKey);
}

const LARGEST_UID = 2 ** 32 - 1;

/** For reading, an empty search value is no condition. For modifying it is an error, as is having no condition at all. */
export function selectionOf(
  { uids, search }: { uids?: unknown; search?: unknown },
  purpose: "read" | "modify",
  warn: (message: string) => void,
): Selection {
  if (uids !== undefined) return { uids: uidsOf(uids as Value, warn) };
  const given = (search || {}) as Value;
  if (!isMap(given)) throw new UserError("An email's search must be a map");
  const criteria: Record<string, unknown> = {};
  for (const [key, value = null] of Object.entries(given)) {
    if (!SEARCH_KEYS.includes(key)) throw new UserError(unknownKey(key));
    if (toText(value).trim() !== "") {
      const criterion = criterionOf(key, value);
      if (criterion !== false) criteria[key] = criterion;
    } else if (purpose === "modify") {
      throw new UserError(`search.${key} is empty, so no message was modified`, {
        hint: "Without it, more messages would match. Give it a value, or skip the resource when there is none.",
      });
    }
  }
  if (purpose === "modify" && Object.keys(criteria).length === 0) throw new UserError(NO_SELECTION);
  return { criteria: criteria as Criteria };
}

function criterionOf(key: string, value: Value): string | number | boolean {
  const written = toText(value);
  const refuse = (expected: string): never => {
    throw new UserError(
      `search.${key} must be ${expected}, but it is ${JSON.stringify(written.slice(0, 80))}`,
    );
  };
  if (key === "unseen" || key === "flagged") return toBoolean(value) ?? refuse("true or false");
  if (key !== "since" && key !== "before")
    return /[\0\r\n]/.test(written) ? refuse("one line of text") : written;
  const time =
    value instanceof Time ? value : parseRfc3339(written.trim().replace(/^[\d-]{10}$/, "$&T00:00:00Z"));
  return time
    ? Number(time.nanoseconds / 1_000_000n)
    : refuse("a date such as 2026-01-31 or 2026-01-31T09:00:00Z");
}

function uidsOf(given: Value, warn: (message: string) => void): number[] {
  const entries = (asArray(given) ?? [given]).flatMap((entry) => asArray(entry) ?? [entry]);
  const uids = entries.flatMap((entry) => {
    const written = toText(entry).trim();
    const uid = /^\d+$/.test(written) ? Number(written) : 0;
    if (uid >= 1 && uid <= LARGEST_UID) return uid;
    if (written) warn(`${JSON.stringify(written.slice(0, 40))} is no UID, and is left out of uids`);
    return [];
  });
  if (uids.length > 0) return uids;
  throw new UserError("uids holds no UID", {
    hint: "A UID is a positive whole number. Skip the resource when there are no messages.",
  });
}
