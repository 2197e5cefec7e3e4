// Keeps a connection to Discord's gateway. The library speaks the protocol on each socket, and this decides when to
// open the next. Left to itself, the library tries twice a second for ever, and gives up the session, with the
// messages that wait in it, as soon as one try fails.
import {
  type APIGatewayBotInfo,
  GatewayDispatchEvents,
  GatewayIntentBits,
  type GatewayMessageCreateDispatchData,
} from "@discordjs/core";
import {
  CloseCodes,
  DefaultWebSocketManagerOptions,
  type IContextFetchingStrategy,
  type SessionInfo,
  WebSocketShard,
  type WebSocketShardDestroyOptions,
  WebSocketShardDestroyRecovery,
  WebSocketShardEvents,
} from "@discordjs/ws";
import type { Dispatchers } from "../../../net/http/dispatchers.ts";
import { type Failure, pause, type Reception } from "../recovery.ts";
import { closeFailure, requestFailure } from "./failures.ts";
import { openRelay } from "./relay.ts";

export interface GatewaySetting {
  token: string;
  dispatchers: Dispatchers;
  reception: Reception;
  signal: AbortSignal;
  /** Asks the REST API where the gateway is. */
  locate(): Promise<APIGatewayBotInfo>;
  onMessage(data: GatewayMessageCreateDispatchData): void;
}

const INTENTS =
  GatewayIntentBits.GuildMessages | GatewayIntentBits.DirectMessages | GatewayIntentBits.MessageContent;
/** Discord lets a bot start one session in this time. */
const BETWEEN_SESSIONS_MS = 5000;
const GOODBYE_MS = 1000;
/** About five minutes' worth. By then Discord has dropped the session, and its address may be gone for good. */
const MOST_RESUME_TRIES = 16;

/** A shard for one socket. Where the library would close it and connect again, it only reports that wish. */
class SingleUseShard extends WebSocketShard {
  readonly ending = Promise.withResolvers<WebSocketShardDestroyOptions>();

  override async destroy(options: WebSocketShardDestroyOptions = {}): Promise<void> {
    this.ending.resolve(options);
  }

  hangUp(code: CloseCodes): Promise<void> {
    return super.destroy({ code });
  }
}

export class Gateway {
  readonly #setting: GatewaySetting;
  #resumable: { session: SessionInfo; gateway: APIGatewayBotInfo } | undefined;
  #resumeTries = 0;
  #identifiedAt = 0;

  constructor(setting: GatewaySetting) {
    this.#setting = setting;
  }

  /** Resolves when the signal has aborted and the socket is closed. */
  async listen(): Promise<void> {
    const { reception, signal } = this.#setting;
    while (!signal.aborted) await reception.failed(await this.#connect().catch(requestFailure), signal);
  }

  /** Resumes the session or starts one, and says why the connection ended. */
  async #connect(): Promise<Failure> {
    if (this.#resumable && this.#resumeTries++ < MOST_RESUME_TRIES)
      return this.#converse(this.#resumable.gateway, this.#resumable.session.resumeURL);
    this.#resumable = undefined;
    await pause(this.#identifiedAt + BETWEEN_SESSIONS_MS - Date.now(), this.#setting.signal);
    const gateway = await this.#setting.locate();
    const { remaining, reset_after } = gateway.session_start_limit;
    if (remaining < 1) return { problem: "the bot has used up today's logins", waitMs: reset_after };
    return this.#converse(gateway, gateway.url);
  }

  async #converse(gateway: APIGatewayBotInfo, url: string): Promise<Failure> {
    const { dispatchers, reception, signal, onMessage } = this.#setting;
    const relay = await openRelay(dispatchers, url);
    const shard = new SingleUseShard(this.#strategy(gateway, relay.url), 0);
    let wasGreeted = false;
    let socketBroke = false;
    shard.on(WebSocketShardEvents.Hello, () => {
      wasGreeted = true;
    });
    shard.on(WebSocketShardEvents.SocketError, () => {
      socketBroke = true;
    });
    // Each such error comes with a close code, which says more.
    shard.on(WebSocketShardEvents.Error, () => {});
    shard.on(WebSocketShardEvents.Dispatch, ({ t: event, d: data }) => {
      if (event === GatewayDispatchEvents.MessageCreate) onMessage(data);
      if (event !== GatewayDispatchEvents.Ready && event !== GatewayDispatchEvents.Resumed) return;
      this.#resumeTries = 0;
      reception.works();
    });
    // The library cannot close a socket that is still opening, but it does notice one that is cut.
    const stop = (): void => void (wasGreeted ? shard.destroy() : relay.close());
    signal.addEventListener("abort", stop);
    shard.connect().catch(() => {});
    if (signal.aborted) stop();

    const { code, recover } = await shard.ending.promise;
    signal.removeEventListener("abort", stop);
    // A normal close ends the session and shows the bot as offline. Any other leaves the session to be resumed.
    const goodbye = shard.hangUp(signal.aborted ? CloseCodes.Normal : CloseCodes.Resuming);
    const giveUp = setTimeout(relay.close, GOODBYE_MS);
    await goodbye;
    clearTimeout(giveUp);
    relay.close();
    // Only Discord's word ends a session. Trouble on the network does not.
    if (wasGreeted && !socketBroke && recover !== WebSocketShardDestroyRecovery.Resume)
      this.#resumable = undefined;
    return relay.error ? requestFailure(relay.error) : closeFailure(code);
  }

  /** What a shard asks of its surroundings. Whether it resumes or not, it is sent to the relay. */
  #strategy(gateway: APIGatewayBotInfo, relayUrl: string): IContextFetchingStrategy {
    return {
      options: {
        ...DefaultWebSocketManagerOptions,
        token: this.#setting.token,
        intents: INTENTS,
        shardCount: 1,
        gatewayInformation: { ...gateway, url: relayUrl },
      },
      retrieveSessionInfo: () =>
        this.#resumable ? { ...this.#resumable.session, resumeURL: relayUrl } : null,
      updateSessionInfo: (_, session) => {
        if (!session) return;
        if (session.resumeURL !== relayUrl) this.#resumable = { session, gateway };
        else if (this.#resumable) this.#resumable.session.sequence = session.sequence;
      },
      waitForIdentify: async () => {
        this.#identifiedAt = Date.now();
      },
    };
  }
}
