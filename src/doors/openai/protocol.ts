// What the door needs of each of OpenAI's two protocols.
import type { TokenUsage } from "../../language/scope.ts";
import type { ValueMap } from "../../language/values/values.ts";
import type { StreamProtocol } from "../http/event-stream.ts";
import type { Question } from "./request.ts";

/** One request, and the ways to write its answer. */
export interface Call extends StreamProtocol {
  question: Question;
  /** The body of a plain reply. */
  whole(text: string, usage: TokenUsage, isCutOff: boolean): object;
  /** The events for a piece of a streamed answer. */
  delta(text: string): string;
  /** The last events of a streamed answer, whose whole text is given. */
  closing(text: string, usage: TokenUsage, isCutOff: boolean): string;
}

/** Throws a `BadRequest` for a body that it cannot read. `subject` is that of the caller's JWT. */
export type Protocol = (body: ValueMap, model: string, subject: string | undefined) => Call;

export function newId(prefix: string): string {
  return prefix + crypto.randomUUID().replaceAll("-", "");
}

export function nowInSeconds(): number {
  return Math.floor(Date.now() / 1000);
}
