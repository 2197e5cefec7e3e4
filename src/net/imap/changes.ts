// Flags, moves and removes messages. A server may answer OK to a change that it ignores for lack of rights, so flags
// and removals are checked afterwards.
import { UserError } from "../../platform/errors.ts";
import { findOrCreateFolder, openFolder } from "./folders.ts";
import { findMessages, type Selection, search, searchAmong } from "./search.ts";
import { type Session, uidBatches } from "./session.ts";

/** For a flag, true sets it and false clears it. */
export interface Changes {
  markSeen?: boolean;
  markFlagged?: boolean;
  markDeleted?: boolean;
  moveTo?: string;
  /** Removes those of the selected messages that are marked as deleted. It is ignored with `moveTo`. */
  expunge?: boolean;
}

const FLAGS = { seen: "\\Seen", flagged: "\\Flagged", deleted: "\\Deleted" };
const BY_UID = { uid: true };

/** Gives the UIDs that were selected, or undefined if there is no such folder. */
export async function changeMessages(
  session: Session,
  folder: string,
  selection: Selection,
  { markSeen, markFlagged, markDeleted, moveTo, expunge }: Changes,
): Promise<number[] | undefined> {
  const source = await openFolder(session, folder, "write");
  if (source === undefined) return undefined;
  const uids = await findMessages(session, selection);
  if (uids.length === 0) return uids;
  // This comes first, so that a folder that cannot be created leaves the messages as they were.
  const destination = moveTo === undefined ? undefined : await findOrCreateFolder(session, moveTo);

  if (markSeen !== undefined) await setFlag(session, uids, "seen", markSeen);
  if (markFlagged !== undefined) await setFlag(session, uids, "flagged", markFlagged);
  if (markDeleted !== undefined) await setFlag(session, uids, "deleted", markDeleted);

  const { client } = session;
  if (destination === undefined && expunge) {
    const marked = await searchAmong(session, uids, { deleted: true });
    await takeOut(session, marked, "expunge the messages", (batch) => client.messageDelete(batch, BY_UID));
  } else if (destination !== undefined && destination !== source) {
    await takeOut(session, uids, `move the messages to ${JSON.stringify(destination)}`, (batch) =>
      client.messageMove(batch, destination, BY_UID),
    );
  }
  return uids;
}

export async function setFlag(
  session: Session,
  uids: readonly number[],
  flag: keyof typeof FLAGS,
  isSet: boolean,
): Promise<void> {
  const what = `${isSet ? "set" : "clear"} the flag ${FLAGS[flag]}`;
  const command = isSet ? "messageFlagsAdd" : "messageFlagsRemove";
  for (const batch of uidBatches(uids))
    await session.attempt(what, session.client[command](batch, [FLAGS[flag]], BY_UID));
  requireNone(await searchAmong(session, uids, { [flag]: !isSet }), what);
}

/** Runs a command that makes messages leave the open folder. */
async function takeOut(
  session: Session,
  uids: readonly number[],
  what: string,
  command: (batch: string) => Promise<unknown>,
): Promise<void> {
  if (uids.length === 0) return;
  // Without UIDPLUS a server can only expunge all that is marked as deleted. As RFC 4315 advises, the other messages
  // lose that mark for a moment.
  const selected = new Set(uids);
  const bystanders = session.client.capabilities.has("UIDPLUS")
    ? []
    : (await search(session, { deleted: true })).filter((uid) => !selected.has(uid));
  await setFlag(session, bystanders, "deleted", false);
  try {
    for (const batch of uidBatches(uids)) await session.attempt(what, command(batch));
  } finally {
    await setFlag(session, bystanders, "deleted", true);
  }
  requireNone(await searchAmong(session, uids, {}), what);
}

function requireNone(unchanged: readonly number[], what: string): void {
  if (unchanged.length === 0) return;
  throw new UserError(`Cannot ${what}: the server left the message ${unchanged[0]} as it was`, {
    hint: "Check that the account has the right to do this in the folder.",
  });
}
