// The `email` actions that work on an account over IMAP.
import type { ActionContext } from "../../engine/action.ts";
import { boolean, type Evaluated, integer, object, text } from "../../language/fields.ts";
import type { JsonMap, ValueMap } from "../../language/values/values.ts";
import type { Session } from "../../net/imap/session.ts";
import type { BlockProblem } from "../../plan/action-definition.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { imapServerOf } from "./connection.ts";
import { NO_SELECTION, selectionFields, selectionOf, unknownSearchKeys } from "./selection.ts";

const imap = pack("net/imap/imap");
const documents = pack("documents/read-document");

const DEFAULT_LIMIT = 10;
const DEFAULT_ATTACHMENT_BYTES = 64 * 1024 * 1024;

export const mailboxFields = {
  imapConnection: text("The name of a connection under imap_connections in config.yaml."),
  mailbox: text("The mail folder to work in. The default is INBOX."),
  limit: integer("How many of the newest messages to read. The default is 10.", { min: 0 }),
  markRead: boolean("Marks the messages that are returned as read."),
  maxAttachmentBytes: integer("The most bytes of attachments to fetch. The default is 64 MiB.", { min: 0 }),
  ...selectionFields,
  modify: object(
    {
      markSeen: boolean("True marks the messages as read, and false as unread."),
      markFlagged: boolean("True flags the messages, and false clears the flag."),
      markDeleted: boolean("True marks the messages as deleted, and false clears the mark."),
      moveTo: text("The folder to move the messages to. It is created if it is missing."),
      expunge: boolean("Permanently removes the selected messages that are marked as deleted."),
    },
    "What to do with the selected messages.",
  ),
};

type Config = Evaluated<typeof mailboxFields>;
/** What an action does once it has logged in. Its block is checked before that. */
type Work = (session: Session, signal: AbortSignal) => Promise<ValueMap>;

const READING_KEYS = ["mailbox", "limit", "markRead", "maxAttachmentBytes", "search", "uids"];
const ACTIONS = {
  read: { prepare: read, keys: READING_KEYS },
  search: { prepare: read, keys: READING_KEYS },
  modify: { prepare: modify, keys: ["mailbox", "search", "uids", "modify"] },
  list: { prepare: list, keys: [] as string[] },
  delete: { prepare: remove, keys: ["mailbox"] },
};
export type MailboxAction = keyof typeof ACTIONS;

export function checkMailboxAction(action: MailboxAction, block: JsonMap): BlockProblem[] {
  const has = (key: string): boolean =>
    Boolean(block[key]) && !/^(?:\[\]|\{\})$/.test(JSON.stringify(block[key]));
  const errors = [
    "imapConnection",
    ...(action === "delete" ? ["mailbox"] : action === "modify" ? ["modify"] : []),
  ]
    .filter((key) => !has(key))
    .map((key) => `The email action "${action}" needs the key "${key}"`);
  if (action === "modify" && !has("uids") && !has("search")) errors.push(NO_SELECTION);
  if (action === "delete" && (has("uids") || has("search"))) errors.push(DELETES_FOLDER);
  errors.push(...unknownSearchKeys(block.search ?? null));
  const unused = Object.keys(mailboxFields).filter(
    (key) => key !== "imapConnection" && has(key) && !ACTIONS[action].keys.includes(key),
  );
  const warning = (key: string, message: string): BlockProblem => ({
    severity: "warning",
    path: [key],
    message,
  });
  return [
    // With this severity, a resource that can never run does not keep its workflow from loading.
    ...errors.map((message): BlockProblem => ({ severity: "unsupported", message })),
    ...unused.map((key) => warning(key, `"${key}" has no effect on the email action "${action}"`)),
    ...(has("uids") && has("search") ? [warning("search", '"search" has no effect beside "uids"')] : []),
  ];
}

export async function runMailboxAction(
  action: MailboxAction,
  config: Config,
  context: ActionContext,
): Promise<ValueMap> {
  const work = ACTIONS[action].prepare(config, context);
  const server = imapServerOf(config.imapConnection ?? "", context.host);
  const result = await context.withDeadline((signal) =>
    imap().withSession(server, context.host.environment, signal, (session) => work(session, signal)),
  );
  return { success: true, action, ...result };
}

function read(config: Config, context: ActionContext): Work {
  const { markRead = false, maxAttachmentBytes = DEFAULT_ATTACHMENT_BYTES } = config;
  const mailbox = folderName("mailbox", config.mailbox || "INBOX");
  const warn = warnerOf(context);
  const selection = selectionOf(config, "read", warn);
  const limit = config.limit || DEFAULT_LIMIT;
  return async (session, signal) => {
    const messages = await imap().readMessages(session, {
      folder: mailbox,
      selection,
      limit,
      markRead,
      maxAttachmentBytes,
      htmlToText: (html) => htmlToText(html, context, signal),
    });
    for (const { uid, truncated, attachments } of messages) {
      if (truncated) warn(`The text of the message ${uid} is too long or too deeply nested to be read whole`);
      if (maxAttachmentBytes > 0 && attachments.some((each) => "omitted" in each))
        warn(`An attachment of the message ${uid} is left out, since it would pass maxAttachmentBytes`);
    }
    return { mailbox, count: messages.length, messages };
  };
}

function modify(config: Config, context: ActionContext): Work {
  const mailbox = folderName("mailbox", config.mailbox ?? "INBOX");
  const warn = warnerOf(context);
  const selection = selectionOf(config, "modify", warn);
  const changes = config.modify;
  if (!changes) throw new UserError('The email action "modify" needs the key "modify"');
  if (changes.moveTo !== undefined) folderName("modify.moveTo", changes.moveTo);
  return async (session) => {
    const uids = await imap().changeMessages(session, mailbox, selection, changes);
    if (!uids) warn(`There is no folder ${JSON.stringify(mailbox)}, so no message was modified`);
    return { mailbox, count: uids?.length ?? 0, uids: uids ?? [] };
  };
}

function list(): Work {
  return async (session) => {
    const folders = await imap().listFolders(session);
    return { count: folders.length, folders };
  };
}

const DELETES_FOLDER =
  'The email action "delete" removes a whole folder, and takes no "uids" or "search". To delete messages, use "modify" with markDeleted and expunge';

function remove(config: Config): Work {
  const mailbox = folderName("mailbox", config.mailbox ?? "");
  if (config.uids !== undefined || config.search !== undefined) throw new UserError(DELETES_FOLDER);
  if (/^(?:inbox$|\[(?:gmail|google mail)\])/i.test(mailbox))
    throw new UserError(`Cannot delete ${JSON.stringify(mailbox)}: it is a system folder`);
  return async (session) => ({ mailbox, deleted: await imap().deleteFolder(session, mailbox) });
}

function folderName(key: string, name: string): string {
  if (name.trim() === "") throw new UserError(`${key} is empty, but it must name a folder`);
  if (/\p{Cc}/u.test(name))
    throw new UserError(`${key} cannot hold a line break or another control character`);
  return name;
}

function warnerOf({ host, scope }: ActionContext): (message: string) => void {
  return (message) => host.log.warn(`${scope.actionId}: ${message}`);
}

/** Anyone can send a message, so one whose HTML cannot be read must not keep the others from being read. */
async function htmlToText(
  html: string,
  { host }: ActionContext,
  signal: AbortSignal,
): Promise<string | undefined> {
  // The reader goes by how a file starts, and the doctype settles that this is HTML.
  const file = { bytes: Buffer.from(`<!doctype html>${html}`), charset: "utf-8" };
  try {
    const { blocks } = await documents().readDocument(file, { host, withDeadline: (work) => work(signal) });
    return documents().textOf(blocks);
  } catch (error) {
    if (signal.aborted || !(error instanceof UserError)) throw error;
    return undefined;
  }
}
