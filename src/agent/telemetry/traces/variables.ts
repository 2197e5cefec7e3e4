// Reads the standard `OTEL_*` variables. The SDK reads only some of them, and only from the process's own environment.
import { parseKeyPairsIntoRecord } from "@opentelemetry/core";
import { UserError } from "../../../platform/errors.ts";
import { LONGEST_TIMER_MS } from "../../../platform/timers.ts";

export class Variables {
  readonly #read: (name: string) => string | undefined;

  constructor(read: (name: string) => string | undefined) {
    this.#read = read;
  }

  text(name: string): string | undefined {
    return this.#read(name)?.trim() || undefined;
  }

  /** The name under which a setting of the exporter is read: the one for traces if that is set, else the general one. */
  ofExporter(setting: string): string {
    const forTraces = `OTEL_EXPORTER_OTLP_TRACES_${setting}`;
    return this.text(forTraces) ? forTraces : `OTEL_EXPORTER_OTLP_${setting}`;
  }

  /** A list with commas, in lower case. */
  words(name: string): string[] | undefined {
    return (
      this.text(name)
        ?.toLowerCase()
        .match(/[^,\s]+/g) ?? undefined
    );
  }

  /** The first of `choices` is the default. */
  choice<Choice extends string>(name: string, choices: readonly [Choice, ...Choice[]]): Choice {
    return oneOf(name, this.text(name)?.toLowerCase() ?? choices[0], choices);
  }

  count(name: string, fallback: number, least = 1): number {
    const text = this.text(name);
    if (text === undefined) return fallback;
    if (/^\d+$/.test(text) && Number(text) >= least) return Math.min(Number(text), LONGEST_TIMER_MS);
    throw new UserError(`${name} must be a whole number of at least ${least}, not "${text}"`);
  }

  /** From `key=value,key=value`, with percent-encoding. The text is never quoted, since it may hold a key. */
  pairs(name: string): Record<string, string> {
    const text = this.text(name) ?? "";
    const isPair = (item: string): boolean => Object.keys(parseKeyPairsIntoRecord(item)).length > 0;
    try {
      if (text.split(",").every((item) => !item.trim() || isPair(item))) return parseKeyPairsIntoRecord(text);
    } catch {
      // A broken percent escape gets the same message.
    }
    throw new UserError(
      `${name} must be a list such as key=value,other=value, with any % or comma percent-encoded`,
    );
  }
}

export function oneOf<Choice extends string>(
  name: string,
  given: string,
  choices: readonly Choice[],
): Choice {
  const choice = choices.find((each) => each === given);
  if (choice) return choice;
  throw new UserError(`${name}=${given} is not supported. The choices are: ${choices.join(", ")}`);
}
