// Finds messages in the open folder.

import type { SearchObject } from "imapflow";
import { DAY_MS } from "../../platform/timers.ts";
import { type Session, uidBatches } from "./session.ts";

/** A message must match every criterion that is given. */
export interface Criteria {
  from?: string;
  to?: string;
  subject?: string;
  body?: string;
  unseen?: true;
  flagged?: true;
  /** When the message arrived, in milliseconds since 1970. `since` includes its moment, and `before` does not. */
  since?: number;
  before?: number;
}

export type Selection = { uids: number[] } | { criteria: Criteria };

/** Servers refuse dates near or before the start of their clocks. */
const EARLIEST = Date.UTC(1971, 0);

/** The UIDs of the selected messages that exist, oldest first. */
export async function findMessages(session: Session, selection: Selection): Promise<number[]> {
  if ("uids" in selection) return searchAmong(session, selection.uids, {});
  const { since = -Infinity, before = Infinity, unseen, ...others } = selection.criteria;
  // A server compares whole days, in a time zone of its choosing. So it is asked for more, and the rest is done here.
  const now = Date.now();
  const candidates = await search(session, {
    all: true,
    ...others,
    ...(unseen && { seen: false }),
    ...(since > EARLIEST && { since: new Date(Math.min(since, now) - 2 * DAY_MS) }),
    ...(before < now && { before: new Date(Math.max(before, EARLIEST) + 2 * DAY_MS) }),
  });
  if (since === -Infinity && before === Infinity) return candidates;

  const inTime = new Set<number>();
  for (const batch of uidBatches(candidates)) {
    const fetching = session.client.fetchAll(batch, { internalDate: true }, { uid: true });
    for (const { uid, internalDate } of await session.attempt("read the messages' dates", fetching)) {
      const arrived = new Date(internalDate ?? Number.NaN).getTime();
      if (arrived >= since && arrived < before) inTime.add(uid);
    }
  }
  return candidates.filter((uid) => inTime.has(uid));
}

export function search({ client, attempt }: Session, query: SearchObject): Promise<number[]> {
  return attempt("search the folder", client.search(query, { uid: true }));
}

/** Those of `uids` that exist and match, in order. */
export async function searchAmong(
  session: Session,
  uids: readonly number[],
  query: SearchObject,
): Promise<number[]> {
  const found: number[] = [];
  for (const uid of uidBatches([...new Set(uids)])) found.push(...(await search(session, { ...query, uid })));
  return found.sort((left, right) => left - right);
}
