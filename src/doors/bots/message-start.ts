// Turns a chat message into the start of a run, whether it came from a platform, the command line or a test.
import type { ChatReplier, RunStart } from "../../engine/run.ts";
import { standInRequest } from "../../engine/stand-in-request.ts";
import { toText } from "../../language/values/text.ts";
import { getKey, type ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";

export const MESSAGE_FIELDS = ["message", "chatId", "userId", "platform"] as const;

export type MessageBody = Record<(typeof MESSAGE_FIELDS)[number], string>;

/** A cookie's session id cannot hold a colon, so no HTTP client can name a chat's session. */
export function sessionIdOf({ platform, chatId }: MessageBody): string {
  return `bot:${encodeURIComponent(platform.toWellFormed())}:${encodeURIComponent(chatId.toWellFormed())}`;
}

export function messageStart(body: MessageBody, replyToChat: ChatReplier): RunStart {
  const rawBody = (): Buffer => Buffer.from(JSON.stringify(body));
  return {
    request: standInRequest({ method: "POST", path: `/bot/${body.platform}`, body, rawBody }),
    // Messages that name no chat may come from different people, so they share no session.
    client: body.chatId === "" ? undefined : { sessionId: sessionIdOf(body) },
    replyToChat,
  };
}

/** The four fields as text, from a map that a person or a program wrote. One that is left out is empty. */
export function messageBodyOf(given: ValueMap): MessageBody {
  const entries = MESSAGE_FIELDS.map((field) => {
    const value = getKey(given, field) ?? "";
    if (typeof value === "object") throw new UserError(`The "${field}" of a bot's message must be text`);
    return [field, toText(value)];
  });
  return Object.fromEntries(entries);
}
