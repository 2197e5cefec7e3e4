// The `tts` component: turns text into speech, with espeak or OpenAI.
import { askService } from "../../actions/http/service.ts";
import { writeOutputFile } from "../../actions/output-path.ts";
import { turnOf } from "../../actions/turns.ts";
import type { ActionContext } from "../../engine/action.ts";
import { countCodePoints } from "../../language/values/code-points.ts";
import { UserError } from "../../platform/errors.ts";
import { findExecutable, runProcess } from "../../platform/processes/child-process.ts";
import { describeExit } from "../../platform/processes/helper-program.ts";
import { inTurn } from "../../platform/sharing/at-once.ts";
import type { Work } from "../call.ts";

const LONGEST_INPUT = 4096;
const LARGEST_SOUND = 1024 ** 3;
const WAVE_HEADER = 44;

export const work: Work = async (call) => {
  const { host, context } = call;
  const input = call.needed("text");
  const wanted = call.text("outputFile");
  const program = call.given("apiKey")
    ? undefined
    : (findExecutable("espeak", host.environment) ?? findExecutable("espeak-ng", host.environment));
  if (program)
    return {
      outputFile: await writeOutputFile(wanted, "speech.wav", await speak(program, input, context), context),
    };

  const bearer = call.secret(call.text("apiKey"));
  if (!bearer) {
    throw new UserError(
      'The component "tts" needs espeak on PATH, or the input "apiKey", or the variable OPENAI_API_KEY',
      {
        hint: "For speech without a network, install the package espeak-ng.",
      },
    );
  }
  if (countCodePoints(input) > LONGEST_INPUT)
    throw new UserError(`OpenAI speaks at most ${LONGEST_INPUT} characters at a time`);
  const url = `${call.baseUrl("OPENAI_BASE_URL", "https://api.openai.com/v1")}/audio/speech`;
  const json = { model: call.text("model") || "tts-1", input, voice: call.text("voice") || "alloy" };
  const { bytes } = await askService("OpenAI", { url, bearer, json }, context);
  return { outputFile: await writeOutputFile(wanted, "speech.mp3", bytes, context) };
};

/** espeak does not report a write that failed, so it is given a pipe, and the file is written here. */
async function speak(program: string, input: string, context: ActionContext): Promise<Buffer> {
  const { environment: env, secrets } = context.host;
  const options = {
    program,
    args: ["-b", "1", "--stdout", "--stdin"],
    input,
    cwd: "/",
    env,
    maxOutputBytes: LARGEST_SOUND,
  };
  const run = async (signal: AbortSignal): Promise<Buffer> => {
    const ended = await runProcess({ ...options, signal });
    if (ended.stopped === "output-limit") throw new UserError("The speech is over the limit of 1 GiB");
    if (ended.exitCode !== 0) throw new UserError(`espeak failed: ${describeExit(ended, secrets)}`);
    return ended.stdout;
  };
  const wave = await inTurn("speech", turnOf(context), () => context.withDeadline(run));
  if (wave.length < WAVE_HEADER) throw new UserError("espeak made no sound of this text");
  // In a pipe it cannot go back to fill in the two lengths.
  wave.writeUInt32LE(wave.length - 8, 4);
  wave.writeUInt32LE(wave.length - WAVE_HEADER, WAVE_HEADER - 4);
  return wave;
}
