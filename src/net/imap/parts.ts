// Tells which of a message's MIME parts are its text, and which are attachments.
import type { MessageStructureObject as Part } from "imapflow";

// An attached message has parts too, but it stays one attachment.
const childrenOf = (part: Part): Part[] | undefined =>
  part.type.startsWith("multipart/") ? (part.childNodes ?? []) : undefined;

const givenName = (part: Part): string | undefined =>
  part.dispositionParameters?.filename || part.parameters?.name;

const isText = (part: Part): boolean =>
  /^text\/(?:plain|html)$/.test(part.type) && part.disposition !== "attachment" && !givenName(part);

/** The parts that make up the text, in order. Among alternatives, one of the `preferred` type is taken. */
export function textParts(part: Part, preferred: "text/plain" | "text/html"): Part[] {
  const children = childrenOf(part)?.map((child) => textParts(child, preferred));
  if (!children) return isText(part) && part.size !== 0 ? [part] : [];
  if (part.type !== "multipart/alternative") return children.flat();
  const readable = children.filter((parts) => parts.length > 0);
  return readable.find((parts) => parts.some(({ type }) => type === preferred)) ?? readable[0] ?? [];
}

/** Everything but the text, so pictures within it too. */
export function attachedParts(part: Part): Part[] {
  return childrenOf(part)?.flatMap(attachedParts) ?? (isText(part) ? [] : [part]);
}

/** The sender chooses the name, so it loses any folder and control character before it can become a path. */
export function fileNameOf(part: Part): string {
  const name = (givenName(part) ?? "")
    .replace(/^.*[\\/]/s, "")
    .replace(/\p{Cc}/gu, "")
    .trim();
  if (!/^\.*$/.test(name)) return name;
  return `attachment-${part.part ?? 1}${part.type === "message/rfc822" ? ".eml" : ""}`;
}

/** The fewest bytes that a part can have once it is decoded. */
export function leastSizeOf({ size = 0, encoding }: Part): number {
  return Math.floor(size / (encoding === "base64" ? 2 : encoding === "quoted-printable" ? 4 : 1)) - 2;
}
