// Finds, opens, creates and deletes an account's folders. Names are compared here and never sent as a pattern, so `*`
// and `%` are ordinary characters.
import type { ListResponse } from "imapflow";
import { UserError } from "../../platform/errors.ts";
import type { Session } from "./session.ts";

const allFolders = ({ client, attempt }: Session): Promise<ListResponse[]> =>
  attempt("list the folders", client.list({ listOnly: true }));

/** Those that can hold messages, which leaves out mere parents. */
export async function listFolders(session: Session): Promise<string[]> {
  return (await allFolders(session))
    .filter(({ flags }) => ![...flags].some((flag) => /^\\(?:noselect|nonexistent)$/i.test(flag)))
    .map(({ path }) => path);
}

/** Some servers keep every folder under a prefix such as `INBOX.`, which a user may leave out. */
function fullName({ client }: Session, name: string): string {
  if (/^inbox$/i.test(name)) return "INBOX";
  const prefix = client.namespace?.prefix ?? "";
  return name.startsWith(prefix) ? name : prefix + name;
}

/** Gives the folder's full name, or undefined if there is no such folder. */
export async function openFolder(
  session: Session,
  name: string,
  access: "read" | "write",
): Promise<string | undefined> {
  const path = fullName(session, name);
  if (path !== "INBOX" && !(await listFolders(session)).includes(path)) return undefined;
  const opened = await session.attempt(
    `open the folder ${JSON.stringify(name)}`,
    session.client.mailboxOpen(path, { readOnly: access === "read" }),
  );
  if (access === "write" && opened.readOnly)
    throw new UserError(`Cannot change messages in ${JSON.stringify(name)}: the folder is read-only`);
  return path;
}

/** The folder of that name, else one whose name differs only in case, else a new one. */
export async function findOrCreateFolder(session: Session, name: string): Promise<string> {
  const path = fullName(session, name);
  const folders = await listFolders(session);
  const folded = (text: string): string => text.normalize().toLowerCase();
  const found = folders.includes(path) ? path : folders.find((each) => folded(each) === folded(path));
  if (found) return found;
  const { client, attempt } = session;
  const delimiter = client.namespace?.delimiter;
  await attempt(
    `create the folder ${JSON.stringify(name)}`,
    client.mailboxCreate(path),
    delimiter ? `This server puts "${delimiter}" between a folder's name and its subfolder's.` : undefined,
  );
  return path;
}

/** False if there was no such folder. */
export async function deleteFolder(session: Session, name: string): Promise<boolean> {
  const path = fullName(session, name);
  if (!(await allFolders(session)).some((folder) => folder.path === path)) return false;
  await session.attempt(`delete the folder ${JSON.stringify(name)}`, session.client.mailboxDelete(path));
  return true;
}
