// Carries the tokens of a run's chats to whoever started the run, as one text in which no two answers are mixed.

/** Where a door takes the text. Until its promise resolves, the model's provider is held back. It must not reject. */
export type TokenSink = (text: string) => void | Promise<void>;

/** The text of one turn of a model. */
export interface Passage {
  /** Whether any of it has reached the caller, and so cannot be taken back. */
  readonly hasLeft: boolean;
  say(text: string): Promise<void>;
  /** Resolves once all of it has left. */
  end(): Promise<void>;
  /** For a turn that failed. What has not left yet is dropped. */
  abandon(): void;
}

const BETWEEN_PASSAGES = "\n\n";

export class CallerStream {
  /** All that has left. */
  text = "";
  /** True if the latest passage broke off, so that the text is no whole answer. */
  isCutShort = false;
  readonly #sink: TokenSink;
  /** The passages that have something to say, each as the function that wakes it. Only the first may write. */
  readonly #queue: (() => void)[] = [];
  readonly #spokenPaths: string[] = [];

  constructor(sink: TokenSink) {
    this.#sink = sink;
  }

  /** Whether text has left from any step within the one at this path. */
  hasSpokenWithin(path: string): boolean {
    return this.#spokenPaths.some((each) => each.startsWith(`${path}/`));
  }

  /**
   * Begins a passage for the step at `path`. While another is being written, this one is collected and not held
   * back, since its model would otherwise run into its timeout through no fault of its own.
   */
  open(path: string): Passage {
    const { promise: woken, resolve: wake } = Promise.withResolvers<void>();
    let unsent = "";
    let isQueued = false;
    let isOver = false;

    const flush = async (): Promise<void> => {
      if (unsent === "") return;
      const text = (passage.hasLeft || this.text === "" ? "" : BETWEEN_PASSAGES) + unsent;
      if (!passage.hasLeft) this.#spokenPaths.push(path);
      passage.hasLeft = true;
      unsent = "";
      this.text += text;
      this.isCutShort = false;
      await this.#sink(text);
    };
    const leave = (): void => {
      if (isQueued && !isOver) this.#queue.splice(this.#queue.indexOf(wake), 1);
      isOver = true;
      this.#queue[0]?.();
    };
    const passage = {
      hasLeft: false,
      say: async (text: string): Promise<void> => {
        if (text === "" || isOver) return;
        if (!isQueued) this.#queue.push(wake);
        isQueued = true;
        unsent += text;
        if (this.#queue[0] === wake) await flush();
      },
      end: async (): Promise<void> => {
        if (isQueued && this.#queue[0] !== wake) await woken;
        await flush();
        leave();
      },
      abandon: (): void => {
        if (passage.hasLeft) this.isCutShort = true;
        leave();
      },
    };
    return passage;
  }

  /** Sends a whole text as a passage of its own. */
  async send(text: string): Promise<void> {
    const passage = this.open("");
    await passage.say(text);
    await passage.end();
  }
}
