// What the bots' door needs of a chat platform. The door does the rest: who is answered, order, sessions, repeats and
// the splitting of long replies.
import type { AgentHost } from "../../engine/host.ts";

export interface ChatMessage {
  /** The same each time that the platform delivers this message, and for no other message to this bot. */
  id: string;
  text: string;
  chatId: string;
  userId: string;
  /** The sender's unique handle, without an @, where the platform has one. */
  userName?: string;
  /** Where a reply belongs within the chat: a Slack thread, or a Telegram topic. */
  threadId?: string;
}

export interface PlatformSetting {
  host: AgentHost;
  /** The platform's block of `settings.input.bot`. */
  options: { pollIntervalSeconds?: number; guildId?: string; webhookPort?: number };
  /** A field such as `botToken`, from the environment, `config.yaml` or the block. Undefined if it is empty. */
  field(name: string): string | undefined;
  /** As `field`, but throws a `UserError` that says where to set it. The value is masked in the log. */
  secret(name: string): string;
  /** Hands over a message with text, from a person. It returns at once. False means that the door is full or stopping. */
  receive(message: ChatMessage): boolean;
}

export interface BotConnection {
  /** Sends one piece, as plain text that pings no group. It waits out a 429, and rejects with a `UserError`. */
  send(inReplyTo: ChatMessage, text: string, signal: AbortSignal): Promise<void>;
  /** Why it cannot receive just now, with no secret or address in it. Undefined while it can. */
  readonly problem: string | undefined;
  /** Replies can still be sent after this. */
  stopReceiving(): void;
  close(): Promise<void>;
}

export interface ChatPlatform {
  /** The most UTF-16 code units that one `send` takes. */
  longestText: number;
  /**
   * Rejects with a `UserError` for a missing secret or a busy port. It does not wait for the platform: one that cannot
   * be reached is logged and tried again, with back-off, for as long as the connection is open.
   */
  connect(setting: PlatformSetting): Promise<BotConnection>;
}
