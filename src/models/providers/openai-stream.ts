// Reads a stream in either of OpenAI's protocols. The client can do that too, but it passes each token through a web
// stream and four more iterators, whose promises fill the heap when many streams are open.
import { EventDecoder, type ServerEvent } from "../../net/http/server-sent-events.ts";
import type { Endpoint } from "../conversation.ts";
import { type Fault, failedEvent } from "./transport.pack.ts";

export class OpenAiStream<Event> {
  /** Whether the provider has marked the end, by which the stream is known to be whole. */
  isDone = false;
  readonly #body: AsyncIterable<Buffer>;
  readonly #endpoint: Endpoint;

  constructor(body: AsyncIterable<Buffer>, endpoint: Endpoint) {
    this.#body = body;
    this.#endpoint = endpoint;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Event> {
    const decoder = new EventDecoder();
    for await (const piece of this.#body) {
      for (const event of this.#parsed(decoder.push(piece))) yield event;
      if (this.isDone) return;
    }
    yield* this.#parsed(decoder.end());
  }

  /** One at a time, so that the text before a failure still reaches the reader. */
  *#parsed(events: readonly ServerEvent[]): Generator<Event> {
    for (const { name, data } of events) {
      this.isDone = data.startsWith("[DONE]");
      if (this.isDone) return;
      const event = parseEvent(data);
      if (name === "error" || event?.error) throw failedEvent(this.#endpoint, event?.error ?? event ?? {});
      yield event as Event;
    }
  }
}

function parseEvent(data: string): (Fault & { error?: Fault }) | null {
  try {
    return JSON.parse(data);
  } catch {
    // The parser's own message would quote the answer.
    throw new Error("an event of its stream is not JSON");
  }
}
