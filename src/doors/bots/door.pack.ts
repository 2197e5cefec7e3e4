// The door of a bot that stays connected. It takes messages from each platform, and runs the target once for each.

import { setTimeout } from "node:timers/promises";
import { describeFailure } from "../../engine/reply.ts";
import type { Run, RunStart } from "../../engine/run.ts";
import { botOf, platformsOf } from "../../plan/bots.ts";
import { messageOf } from "../../platform/errors.ts";
import { warnOnce } from "../../platform/log/warn-once.ts";
import { DAY_MS } from "../../platform/timers.ts";
import type { StateServer } from "../../store/state-server.ts";
import type { Entrance, Supervisor } from "../door.ts";
import { isFirstClaim } from "../first-claim.ts";
import { Bot } from "./bot.ts";
import { botsOf, type MessageOutcome } from "./bot-list.ts";
import { ChatQueues } from "./chat-queues.ts";
import { messageStart } from "./message-start.ts";
import type { ChatMessage } from "./platform.ts";
import { PLATFORMS } from "./platforms.ts";

const CHATS_AT_ONCE = 16;
const MOST_WAITING_IN_CHAT = 100;
const MOST_WAITING = 1000;
/** WhatsApp delivers a message again for up to a week, which is the longest of any platform. */
const REMEMBERED_MS = 7 * DAY_MS;
const CAPACITY_RETRY_MS = 50;

interface Delivery {
  bot: Bot;
  message: ChatMessage;
}

/** Connects the agent's bots, which work until the supervisor stops. None connects unless all have their tokens. */
export async function openBots(
  supervisor: Supervisor,
  server: StateServer | undefined,
  platforms = PLATFORMS,
): Promise<void> {
  const { host } = supervisor.agent;
  const settings = botOf(host.settings) ?? {};
  const bots = platformsOf(host.settings).map((platform) => new Bot(platform, settings, host));
  const door = new BotDoor(supervisor, bots, server);
  supervisor.add(door);
  botsOf(host).push(...bots);
  // WhatsApp's port may be taken. That must be found before another platform has handed over any messages.
  for (const bot of bots.toReversed())
    await bot.connect(platforms[bot.platform]().platform, (message) => door.receive({ bot, message }));
}

class BotDoor implements Entrance {
  readonly #supervisor: Supervisor;
  readonly #bots: readonly Bot[];
  readonly #server: StateServer | undefined;
  readonly #queues: ChatQueues<Delivery>;
  /** Platforms may run on timers that do not keep Node running, or have given up, and only a signal ends a bot. */
  readonly #keepAlive = setInterval(() => {}, 3600_000);
  #isOutOfTime = false;

  constructor(supervisor: Supervisor, bots: readonly Bot[], server: StateServer | undefined) {
    this.#supervisor = supervisor;
    this.#bots = bots;
    this.#server = server;
    const running = botOf(supervisor.agent.host.settings)?.maxConcurrent || CHATS_AT_ONCE;
    const limits = { running, waitingInChat: MOST_WAITING_IN_CHAT, waiting: MOST_WAITING };
    this.#queues = new ChatQueues(limits, (delivery) => this.#handle(delivery));
  }

  receive(delivery: Delivery): boolean {
    const { bot, message } = delivery;
    const { log } = this.#supervisor.agent.host;
    if (this.#supervisor.isStopping) return false;
    if (!bot.allows(message)) {
      bot.counts.not_allowed++;
      warnOnce(log, `The ${bot.platform} bot ignores user ${message.userId}, who is not in allowedUsers`);
      return true;
    }
    const verdict = this.#queues.add(`${bot.platform} ${message.chatId}`, delivery);
    if (verdict === "queued") this.#supervisor.beginWork();
    else if (verdict === "all are full")
      warnOnce(log, `The bot takes no more messages while ${MOST_WAITING} are waiting`);
    else {
      // Refusing would make the platform hold back every chat's messages for the sake of this one.
      bot.counts.dropped++;
      warnOnce(
        log,
        `The ${bot.platform} bot drops messages of chat ${message.chatId} while ${MOST_WAITING_IN_CHAT} are waiting there`,
      );
    }
    return verdict !== "all are full";
  }

  /** Messages that wait have been acknowledged and will not come again, so they run for as long as there is time. */
  stopAccepting(): void {
    for (const { connection } of this.#bots) connection?.stopReceiving();
  }

  turnAway(): void {
    this.#isOutOfTime = true;
    const unanswered = this.#queues.clear();
    if (unanswered.length > 0)
      this.#supervisor.agent.host.log.warn(`The bot stops with ${unanswered.length} of its messages not run`);
    for (const _ of unanswered) this.#supervisor.endWork();
  }

  async close(): Promise<void> {
    clearInterval(this.#keepAlive);
    await Promise.all(this.#bots.map(({ connection }) => connection?.close()));
  }

  async #handle(delivery: Delivery): Promise<void> {
    const { bot, message } = delivery;
    try {
      bot.counts[await this.#answer(delivery)]++;
    } catch (error) {
      bot.counts.error++;
      this.#supervisor.agent.host.log.error(
        `A message of ${bot.platform} chat ${message.chatId} was not run: ${messageOf(error)}`,
      );
    }
    this.#supervisor.endWork();
  }

  async #answer({ bot, message }: Delivery): Promise<MessageOutcome> {
    const { host } = this.#supervisor.agent;
    const { platform } = bot;
    const { text, chatId, userId } = message;
    const place = { host, server: this.#server, file: "bots.db" };
    if (!(await isFirstClaim(bot.keyOf(message), REMEMBERED_MS, place))) return "duplicate";
    const run = await this.#start(
      messageStart({ message: text, chatId, userId, platform }, bot.replierTo(message)),
    );
    const { reply, error } = await run.result;
    if (reply?.success) return "ok";
    const reason = error ? error.describe() : describeFailure(reply);
    host.log.error(`The run for a message of ${platform} chat ${chatId} failed: ${reason}`, { id: run.id });
    return "error";
  }

  /** The server's `maxConcurrent` counts these runs too. A client can be told to try again, but a chat cannot. */
  async #start(start: RunStart): Promise<Run> {
    while (!this.#isOutOfTime) {
      const run = this.#supervisor.start(start);
      if (run !== "at capacity") return run;
      await setTimeout(CAPACITY_RETRY_MS);
    }
    throw new Error("the agent is stopping");
  }
}
