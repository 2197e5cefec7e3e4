// What a message's headers say, decoded.
import type { FetchMessageObject, MessageAddressObject } from "imapflow";
import { decodeText as decodeWords } from "imapflow/lib/tools.js";
import { decodeText } from "../../platform/content/decode-text.ts";

/** A key is absent where the message has nothing for it. */
export type MessageHeaders = {
  messageId?: string;
  from?: string;
  to?: string;
  subject?: string;
  date?: string;
  listUnsubscribe?: string;
  unsubscribeUrl?: string;
  unsubscribeMailto?: string;
  unsubscribeOneClick?: boolean;
};

/** The headers that must be fetched beside the envelope. */
export const HEADER_NAMES = ["subject", "from", "to", "list-unsubscribe", "list-unsubscribe-post"];

export function headersOf({ envelope = {}, headers, internalDate }: FetchMessageObject): MessageHeaders {
  const lines = decodeText(headers ?? Buffer.alloc(0))
    .replace(/\r?\n(?=[ \t])/g, "")
    .split(/\r?\n/);
  function header(name: string): string {
    const line = lines.find((each) => each.toLowerCase().startsWith(`${name}:`));
    return line?.slice(name.length + 1).trim() ?? "";
  }
  // Old programs write headers in a code page without naming it, and the library reads those as broken UTF-8.
  // Python's email package labels GB2312 with a name of its own.
  const mended = (decoded: string, raw: string): string =>
    decoded.includes("\ufffd") ? decodeWords(raw.trim().replaceAll("=?eucgb2312_cn?", "=?gb2312?")) : decoded;

  function firstAddress(name: "from" | "to"): string {
    const first: MessageAddressObject = envelope[name]?.find(({ address }) => address) ?? {};
    const person = mended(first.name ?? "", header(name).split("<")[0] ?? "");
    if (!person) return first.address ?? "";
    // Without quotes, `Doe, Jane <j@d.test>` would be two recipients when it is replied to.
    const shown = /[,;:<>@"()[\]\\]/.test(person) ? `"${person.replace(/["\\]/g, "\\$&")}"` : person;
    return `${shown} <${first.address}>`;
  }

  const listUnsubscribe = decodeWords(header("list-unsubscribe"));
  const links = [...listUnsubscribe.matchAll(/<([^<>]*)>/g)].map(([, link = ""]) => link.replace(/\s/g, ""));
  const date = [envelope.date, internalDate].find((each) => each instanceof Date);
  const all: MessageHeaders = {
    messageId: envelope.messageId?.replace(/^<([^<>]*)>.*$/s, "$1"),
    from: firstAddress("from"),
    to: firstAddress("to"),
    subject: mended(envelope.subject ?? "", header("subject")),
    date: date?.toISOString().replace(".000Z", "Z"),
    listUnsubscribe,
    unsubscribeUrl: links.find((link) => /^https?:/i.test(link)),
    unsubscribeMailto: links.find((link) => /^mailto:/i.test(link)),
    unsubscribeOneClick: /one-click/i.test(header("list-unsubscribe-post")),
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value));
}
