// Reads a reply of server-sent events, in whatever pieces its bytes arrive.
import { StringDecoder } from "node:string_decoder";

export interface ServerEvent {
  /** Empty if the event has none. */
  name: string;
  data: string;
}

const LINE_END = /\r\n?|\n/;

export class EventDecoder {
  readonly #utf8 = new StringDecoder();
  /** The start of a line whose end has not come. */
  #unfinished = "";
  /** Whether the text so far ends in a CR, whose LF may begin the next piece. */
  #endsInReturn = false;
  #name = "";
  #data: string | undefined;

  /** Gives the events that this piece completes. */
  push(piece: Buffer): ServerEvent[] {
    const text = this.#utf8.write(piece);
    if (text === "") return [];
    const lines = (this.#endsInReturn && text.startsWith("\n") ? text.slice(1) : text).split(LINE_END);
    this.#endsInReturn = text.endsWith("\r");
    lines[0] = this.#unfinished + lines[0];
    this.#unfinished = lines.pop() as string;
    return this.#eventsIn(lines);
  }

  /** Gives the last event of a server that leaves out the empty line after it. */
  end(): ServerEvent[] {
    return this.#eventsIn([this.#unfinished + this.#utf8.end(), ""]);
  }

  #eventsIn(lines: readonly string[]): ServerEvent[] {
    const events: ServerEvent[] = [];
    for (const written of lines) {
      const line = written.startsWith("\uFEFF") ? written.slice(1) : written;
      if (line === "") {
        if (this.#data !== undefined) events.push({ name: this.#name, data: this.#data });
        this.#name = "";
        this.#data = undefined;
      } else if (line.startsWith("data:")) {
        this.#data = this.#data === undefined ? valueIn(line) : `${this.#data}\n${valueIn(line)}`;
      } else if (line.startsWith("event:")) this.#name = valueIn(line);
    }
    return events;
  }
}

function valueIn(line: string): string {
  const start = line.indexOf(":") + 1;
  return line.slice(line[start] === " " ? start + 1 : start);
}
