// Slack: messages come over Socket Mode, and replies go through chat.postMessage.
import { WebClient } from "@slack/web-api";
import { HttpClient } from "../../net/http/http.pack.ts";
import { apiRoot } from "./api-requests.ts";
import type { BotConnection, ChatMessage, ChatPlatform, PlatformSetting } from "./platform.ts";
import { type Failure, pause, Reception, sendPatiently } from "./recovery.ts";
import { holdSocket, type SlackEvent } from "./slack/socket.ts";
import { fromMarkup, toMarkup } from "./slack/text.ts";
import { clientOptions, failureOf } from "./slack/web-api.ts";

export const platform: ChatPlatform = {
  // Slack advises 4,000 characters and cuts at 40,000, which the escapes in 4,000 cannot reach.
  longestText: 4000,
  connect: async (setting) => new SlackConnection(setting),
};

/** The other subtypes are edits, deletions and notices, such as that someone has joined. */
const WRITTEN_BY_PEOPLE = [undefined, "file_share", "thread_broadcast", "me_message"];
/** Keeps a Slack that asks for a new connection again and again from being flooded. */
const LEAST_MS_BETWEEN_CONNECTIONS = 500;

class SlackConnection implements BotConnection {
  readonly #setting: PlatformSetting;
  readonly #botToken: string;
  readonly #appToken: string;
  readonly #apiUrl: string;
  readonly #http: HttpClient;
  readonly #receiving = new AbortController();
  readonly #open = new AbortController();
  readonly #listening: Promise<void>;
  readonly #reception: Reception;
  #ownUserId: string | undefined;

  constructor(setting: PlatformSetting) {
    const { host } = setting;
    this.#setting = setting;
    this.#botToken = setting.secret("botToken");
    this.#appToken = setting.secret("appToken");
    this.#apiUrl = `${apiRoot(host, "KDEPS_SLACK_URL", "https://slack.com")}/api/`;
    this.#reception = new Reception("Slack", host.log);
    this.#http = new HttpClient(host.environment, host.tracer);
    this.#listening = this.#listen();
  }

  get problem(): string | undefined {
    return this.#reception.problem;
  }

  send({ chatId, threadId }: ChatMessage, text: string, given: AbortSignal): Promise<void> {
    const signal = AbortSignal.any([given, this.#open.signal]);
    const { chat } = this.#asBot(signal);
    const post = (): Promise<unknown> =>
      chat.postMessage({
        channel: chatId,
        thread_ts: threadId,
        text: toMarkup(text),
        // With these, a typed @channel or @group is not turned into a mention.
        parse: "none",
        link_names: false,
        mrkdwn: false,
        // A preview would have Slack fetch any address that a model was talked into writing.
        unfurl_links: false,
        unfurl_media: false,
      });
    return sendPatiently("Slack", post, (error) => failureOf(error, "botToken"), signal);
  }

  stopReceiving(): void {
    this.#receiving.abort();
  }

  async close(): Promise<void> {
    this.stopReceiving();
    this.#open.abort();
    await this.#listening;
    await this.#http.close();
  }

  #asBot(signal: AbortSignal): WebClient {
    return new WebClient(this.#botToken, clientOptions(this.#http, this.#apiUrl, signal));
  }

  async #listen(): Promise<void> {
    const { signal } = this.#receiving;
    while (!signal.aborted) {
      const startedAt = performance.now();
      const failure = await this.#connectOnce(signal);
      if (failure) await this.#reception.failed(failure, signal);
      else await pause(startedAt + LEAST_MS_BETWEEN_CONNECTIONS - performance.now(), signal);
    }
  }

  /** Lasts as long as the connection does. */
  async #connectOnce(signal: AbortSignal): Promise<Failure | undefined> {
    try {
      // This also finds a wrong bot token before any message is taken that could not be answered.
      this.#ownUserId ??= (await this.#asBot(signal).auth.test()).user_id;
    } catch (error) {
      return failureOf(error, "botToken");
    }
    return holdSocket({
      appToken: this.#appToken,
      clientOptions: clientOptions(this.#http, this.#apiUrl, signal),
      env: this.#setting.host.environment,
      signal,
      onOpen: () => this.#reception.works(),
      onEvent: (event) => !signal.aborted && this.#take(event),
    }).then(
      () => undefined,
      (error: unknown) => failureOf(error, "appToken"),
    );
  }

  #take({ type, subtype, channel, user, text, ts, thread_ts, bot_id, edited }: SlackEvent): boolean {
    const isNew =
      (type === "message" || type === "app_mention") && WRITTEN_BY_PEOPLE.includes(subtype) && !edited;
    const isFromBot = Boolean(bot_id) || user === this.#ownUserId || user === "USLACKBOT";
    if (!isNew || isFromBot || !channel || !user || !ts || typeof text !== "string" || !text) return true;
    // A mention arrives as two events, each with its own event_id, so the id is that of the message.
    const id = `${channel}:${ts}`;
    return this.#setting.receive({
      id,
      text: fromMarkup(text),
      chatId: channel,
      userId: user,
      threadId: thread_ts,
    });
  }
}
