// The IMAP client of the `email` action, as a pack so that an agent that only sends mail never loads it.
export { changeMessages } from "./changes.ts";
export { deleteFolder, listFolders } from "./folders.ts";
export { readMessages } from "./messages.ts";
export { withSession } from "./session.ts";
