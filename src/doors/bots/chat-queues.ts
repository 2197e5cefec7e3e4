// Runs each chat's messages one after another, and different chats side by side.

export interface QueueLimits {
  /** How many chats may have a message running. */
  running: number;
  /** How many messages may wait in one chat, and in all of them together. */
  waitingInChat: number;
  waiting: number;
}

export class ChatQueues<T> {
  waiting = 0;
  readonly #limits: QueueLimits;
  readonly #handle: (message: T) => Promise<void>;
  /** The waiting messages of each chat that has any, or has one running. */
  readonly #chats = new Map<string, T[]>();
  /** The chats that wait for a place. One goes to the back after each message, so a busy chat starves no other. */
  readonly #turns = new Set<string>();
  #running = 0;

  /** `handle` must not reject. */
  constructor(limits: QueueLimits, handle: (message: T) => Promise<void>) {
    this.#limits = limits;
    this.#handle = handle;
  }

  add(chat: string, message: T): "queued" | "chat is full" | "all are full" {
    const queue = this.#chats.get(chat);
    if (queue && queue.length >= this.#limits.waitingInChat) return "chat is full";
    if (this.waiting >= this.#limits.waiting) return "all are full";
    this.waiting++;
    if (queue) queue.push(message);
    else {
      this.#chats.set(chat, [message]);
      this.#turns.add(chat);
      this.#startNext();
    }
    return "queued";
  }

  /** Removes the messages that have not started, and gives them. */
  clear(): T[] {
    const removed = [...this.#chats.values()].flatMap((queue) => queue.splice(0));
    for (const chat of this.#turns) this.#chats.delete(chat);
    this.#turns.clear();
    this.waiting = 0;
    return removed;
  }

  #startNext(): void {
    const [chat] = this.#turns;
    if (chat === undefined || this.#running >= this.#limits.running) return;
    const queue = this.#chats.get(chat) as T[];
    this.#turns.delete(chat);
    this.waiting--;
    this.#running++;
    void this.#handle(queue.shift() as T).then(() => {
      this.#running--;
      if (queue.length > 0) this.#turns.add(chat);
      else this.#chats.delete(chat);
      this.#startNext();
    });
  }
}
