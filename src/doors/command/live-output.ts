// Prints a run's tokens as they come, if standard output is a terminal. A pipe or a file gets only the result.

import type { CallerStream } from "../../engine/caller-stream.pack.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { Io } from "../../platform/io.ts";
import { printsToTerminal } from "../../platform/processes/terminal.ts";
import { wasStreamed } from "../reply-text.ts";

const streams = pack("engine/caller-stream");

export interface LiveOutput {
  /** For `RunStart.stream`. */
  stream(): CallerStream | undefined;
  /** Ends the line of tokens, so that what follows starts on its own. */
  end(): void;
  /** Prints the result, unless the tokens have just shown it. */
  print(result: string | Buffer): void;
}

export function liveOutput(io: Io): LiveOutput {
  let stream: CallerStream | undefined;
  return {
    stream() {
      if (printsToTerminal()) stream ??= new (streams().CallerStream)((text) => io.stdout(text));
      return stream;
    },
    end() {
      if (stream?.text && !stream.text.endsWith("\n")) io.stdout("\n");
    },
    print(result) {
      const isShown = stream && typeof result === "string" && wasStreamed(result, stream.text);
      if (!isShown) io.stdout(result);
    },
  };
}
