interface Owner {
  running: number;
  /** In the order in which they came. */
  waiting: Set<() => void>;
}

/**
 * Limits how much work runs at once, and queues the rest. Each piece of work has an owner, such as a resource.
 *
 * Work that holds a slot may be waiting for other work, as when a command calls its own agent. With one first-come
 * queue, the callers would fill every slot and wait for ever. So an owner with nothing running may always start one,
 * and a slot that comes free goes to the waiting owner that has the fewest.
 */
export class Slots {
  readonly most: number;
  waiting = 0;
  #running = 0;
  readonly #owners = new Map<string, Owner>();

  constructor(most: number) {
    this.most = most;
  }

  /** Takes a slot if that needs no wait. */
  tryTake(name: string): boolean {
    const owner = this.#owners.get(name) ?? { running: 0, waiting: new Set() };
    if (!this.#hasRoomFor(owner)) return false;
    this.#owners.set(name, owner);
    owner.running++;
    this.#running++;
    return true;
  }

  /** After `tryTake` has failed, calls `admit` once a slot is taken. Gives the function that leaves the queue. */
  enqueue(name: string, admit: () => void): () => void {
    const { waiting } = this.#owners.get(name) as Owner;
    waiting.add(admit);
    this.waiting++;
    return () => {
      if (waiting.delete(admit)) this.waiting--;
    };
  }

  release(name: string): void {
    const owner = this.#owners.get(name) as Owner;
    owner.running--;
    this.#running--;
    if (owner.running === 0 && owner.waiting.size === 0) this.#owners.delete(name);
    if (this.waiting > 0) this.#admitNext();
  }

  #hasRoomFor(owner: Owner): boolean {
    return this.#running < this.most || owner.running === 0;
  }

  #admitNext(): void {
    let next: Owner | undefined;
    for (const owner of this.#owners.values())
      if (owner.waiting.size > 0 && (!next || owner.running < next.running)) next = owner;
    const [admit] = next?.waiting ?? [];
    if (!next || !admit || !this.#hasRoomFor(next)) return;
    next.waiting.delete(admit);
    this.waiting--;
    next.running++;
    this.#running++;
    admit();
  }
}
