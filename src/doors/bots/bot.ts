// A bot on one platform: its connection, whom it answers, and the way of its replies back to a chat.
import { hash } from "node:crypto";
import type { AgentHost } from "../../engine/host.ts";
import type { ChatReplier } from "../../engine/run.ts";
import { type BotPlatform, blockKeyOf } from "../../plan/bots.ts";
import type { BotSettings } from "../../plan/plan.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { allowedUsersOf, isAllowed, warningOf } from "./allowed-users.ts";
import type { BotState } from "./bot-list.ts";
import { credentialsOf, REQUIRED_FIELDS } from "./credentials.ts";
import type { BotConnection, ChatMessage, ChatPlatform } from "./platform.ts";
import { splitReply } from "./split-reply.ts";

export class Bot implements BotState {
  readonly platform: BotPlatform;
  readonly counts = { ok: 0, error: 0, duplicate: 0, not_allowed: 0, dropped: 0 };
  /** Undefined until `connect` has finished. */
  connection: BotConnection | undefined;
  readonly #host: AgentHost;
  readonly #settings: BotSettings;
  readonly #users: string[] | undefined;
  readonly #account: string;
  readonly #connected = Promise.withResolvers<{ connection: BotConnection; longestText: number }>();

  /** Throws a `UserError` if a token is missing. */
  constructor(platform: BotPlatform, settings: BotSettings, host: AgentHost) {
    this.platform = platform;
    this.#host = host;
    this.#settings = settings;
    this.#users = allowedUsersOf(settings, platform);
    const [account = ""] = REQUIRED_FIELDS[platform].map(credentialsOf(platform, host).secret);
    this.#account = account;
  }

  get problem(): string | undefined {
    return this.connection ? this.connection.problem : "it has not connected yet";
  }

  async connect(platform: ChatPlatform, receive: (message: ChatMessage) => boolean): Promise<void> {
    const host = this.#host;
    const warning = warningOf(this.#users, this.platform);
    if (warning) host.log.warn(warning);
    const options = this.#settings[blockKeyOf(this.platform)] ?? {};
    this.connection = await platform.connect({
      host,
      options,
      receive,
      ...credentialsOf(this.platform, host),
    });
    this.#connected.resolve({ connection: this.connection, longestText: platform.longestText });
  }

  allows(message: ChatMessage): boolean {
    return isAllowed(this.#users, message);
  }

  /** What a message is remembered by. Another bot may get the same ids, so the key depends on the account too. */
  keyOf({ id, chatId }: ChatMessage): string {
    const parts = [this.#host.plan.name, this.platform, this.#account, chatId, id];
    return `bot ${hash("sha256", JSON.stringify(parts), "base64url")}`;
  }

  /** Replies leave one at a time, so that the pieces of two that parallel resources send are not mixed. */
  replierTo(message: ChatMessage): ChatReplier {
    let latest: Promise<void> = Promise.resolve();
    return (text, signal) => {
      const send = (): Promise<void> => this.#send(message, text, signal);
      latest = latest.then(send, send);
      return latest;
    };
  }

  async #send(message: ChatMessage, text: string, signal: AbortSignal): Promise<void> {
    const { connection, longestText } = await this.#connected.promise;
    try {
      for (const piece of splitReply(text.toWellFormed(), longestText)) {
        signal.throwIfAborted();
        await connection.send(message, piece, signal);
      }
    } catch (error) {
      signal.throwIfAborted();
      // A workflow can read this error and send it on, and a library's may quote a URL that holds the token.
      const hint = error instanceof UserError ? error.hint : undefined;
      throw new UserError(this.#host.secrets.redact(messageOf(error)), { hint });
    }
  }
}
