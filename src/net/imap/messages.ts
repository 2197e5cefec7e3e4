// Fetches messages, and decodes their text and attachments. The server says what parts a message has, so an attachment
// that is over the limit need not be downloaded.
import { buffer } from "node:stream/consumers";
import type { FetchMessageObject, MessageStructureObject as Part } from "imapflow";
import { Bytes } from "../../language/values/bytes.ts";
import { decodeText } from "../../platform/content/decode-text.ts";
import { UserError } from "../../platform/errors.ts";
import { setFlag } from "./changes.ts";
import { listFolders, openFolder } from "./folders.ts";
import { HEADER_NAMES, headersOf, type MessageHeaders } from "./headers.ts";
import { attachedParts, fileNameOf, leastSizeOf, textParts } from "./parts.ts";
import { findMessages, type Selection } from "./search.ts";
import { type Session, uidBatches } from "./session.ts";

type Attachment = { name: string; type: string } & ({ size: number; content: Bytes } | { omitted: true });
type Body = { body?: string; truncated?: true };
export type Message = { uid: number; seen: boolean; flagged: boolean; attachments: Attachment[] } & Body &
  MessageHeaders;

export interface Reading {
  folder: string;
  selection: Selection;
  /** The newest this many are read. */
  limit: number;
  markRead: boolean;
  /** For the attachments of all messages together. */
  maxAttachmentBytes: number;
  /** Gives undefined for HTML that cannot be read. */
  htmlToText(html: string): Promise<string | undefined>;
}

const MOST_TEXT_BYTES = 4 * 1024 * 1024;
const CHUNK_BYTES = 1024 * 1024;
const OUTLINE = {
  flags: true,
  envelope: true,
  internalDate: true,
  bodyStructure: true,
  headers: HEADER_NAMES,
};
/** All that follows a message's headers, taken as plain text. */
const WHOLE_TEXT: Part = { type: "text/plain" };

/** Oldest first. Nothing is marked as read until every message has been fetched. */
export async function readMessages(session: Session, reading: Reading): Promise<Message[]> {
  const { folder, selection, limit, markRead } = reading;
  if (!(await openFolder(session, folder, markRead ? "write" : "read")))
    throw new UserError(`Cannot find the folder ${JSON.stringify(folder)}`, {
      hint: `Those that exist are: ${(await listFolders(session)).join(", ")}.`,
    });
  const uids = (await findMessages(session, selection)).slice(-limit);
  const outlines = new Map<number, FetchMessageObject>();
  for (const batch of uidBatches(uids)) {
    const fetching = session.client.fetchAll(batch, OUTLINE, { uid: true });
    // The server also reports flags that another client has just changed. Such a report has no structure.
    for (const outline of await session.attempt("fetch the messages", fetching))
      if (outline.bodyStructure) outlines.set(outline.uid, outline);
  }

  const messages: Message[] = [];
  let room = reading.maxAttachmentBytes;
  for (const uid of uids) {
    const outline = outlines.get(uid);
    // Another client has removed it since the search.
    if (!outline?.bodyStructure) continue;
    const attachments: Attachment[] = [];
    for (const part of attachedParts(outline.bodyStructure)) {
      const attachment = await fetchAttachment(session, uid, part, room);
      if ("size" in attachment) room -= attachment.size;
      attachments.push(attachment);
    }
    messages.push({
      uid,
      seen: outline.flags?.has("\\Seen") ?? false,
      flagged: outline.flags?.has("\\Flagged") ?? false,
      ...headersOf(outline),
      ...(await fetchBody(session, uid, outline.bodyStructure, reading)),
      attachments,
    });
  }
  const unseen = messages.filter(({ seen }) => !seen).map(({ uid }) => uid);
  if (markRead) await setFlag(session, unseen, "seen", true);
  return messages;
}

async function fetchAttachment(session: Session, uid: number, part: Part, room: number): Promise<Attachment> {
  const about = { name: fileNameOf(part), type: part.type };
  if (room === 0 || leastSizeOf(part) > room) return { ...about, omitted: true };
  const bytes = await download(session, uid, part, { maxBytes: room + 1, decodeText: false });
  if (bytes.length > room) return { ...about, omitted: true };
  const content = new Bytes(bytes, { ...about, charset: part.parameters?.charset });
  return { ...about, size: bytes.length, content };
}

async function fetchBody(session: Session, uid: number, top: Part, { htmlToText }: Reading): Promise<Body> {
  async function join(parts: readonly Part[]): Promise<Body> {
    const texts: string[] = [];
    let room = MOST_TEXT_BYTES;
    let isWhole = true;
    for (const part of parts) {
      const bytes = await download(session, uid, part, { maxBytes: room + 1, decodeText: true });
      // The library has turned a charset that it knows into UTF-8. Text with none, or a wrong one, gets our guess.
      const source = decodeText(bytes.length > room ? cutAtCharacter(bytes, room) : bytes);
      const text = part.type === "text/html" ? await htmlToText(source) : source;
      texts.push(text?.replaceAll("\r\n", "\n").trim() ?? "");
      room -= bytes.length;
      isWhole &&= text !== undefined && room >= 0;
      if (room < 0) break;
    }
    const body = texts.filter(Boolean).join("\n\n");
    return { ...(body && { body }), ...(!isWhole && { truncated: true }) };
  }

  // Where a message never uses the boundary that it declares, the server reports one empty part.
  const [first, second] = top.childNodes ?? [];
  if (first?.size === 0 && !second && first.type === "text/plain" && !first.disposition)
    return join([WHOLE_TEXT]);
  // Some senders put a blank text beside their HTML.
  const plain = await join(textParts(top, "text/plain"));
  return plain.body ? plain : join(textParts(top, "text/html"));
}

/** The first bytes of UTF-8 text, without half a character at their end. */
function cutAtCharacter(bytes: Buffer, length: number): Buffer {
  let end = length;
  while (end > 0 && end > length - 3 && ((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
  return bytes.subarray(0, end);
}

/** A part's content without its base64 or quoted-printable. Downloading marks nothing as read. */
async function download(
  { client, attempt }: Session,
  uid: number,
  { part = "TEXT", size }: Part,
  options: { maxBytes: number; decodeText: boolean },
): Promise<Buffer> {
  if (size === 0) return Buffer.alloc(0);
  const downloading = client.download(uid, part, { uid: true, chunkSize: CHUNK_BYTES, ...options });
  return attempt(
    `fetch the message ${uid}`,
    downloading.then(({ content }) => {
      if (!content) throw new Error("it was removed while it was being read");
      return buffer(content);
    }),
  );
}
