// Discord delivers a message once, whether or not the door has room for it. Those that it has no room for wait here.
import type { ChatMessage, PlatformSetting } from "../platform.ts";
import { pause } from "../recovery.ts";

const MOST_WAITING = 1000;
const OFFER_AGAIN_MS = 250;

export class Backlog {
  readonly #setting: PlatformSetting;
  readonly #signal: AbortSignal;
  readonly #waiting: ChatMessage[] = [];
  #dropped = 0;

  constructor(setting: PlatformSetting, signal: AbortSignal) {
    this.#setting = setting;
    this.#signal = signal;
  }

  add(message: ChatMessage): void {
    if (this.#waiting.length < MOST_WAITING) {
      if (this.#waiting.push(message) === 1) void this.#handOver();
    } else if (this.#dropped++ === 0) {
      this.#setting.host.log.warn(`Dropping new messages from Discord, since ${MOST_WAITING} are waiting`);
    }
  }

  async #handOver(): Promise<void> {
    while (this.#waiting[0] && !this.#signal.aborted) {
      if (this.#setting.receive(this.#waiting[0])) this.#waiting.shift();
      else await pause(OFFER_AGAIN_MS, this.#signal);
    }
    const lost = this.#dropped + this.#waiting.splice(0).length;
    this.#dropped = 0;
    if (lost > 0)
      this.#setting.host.log.warn("Some messages from Discord were not answered", { count: lost });
  }
}
