// The `transcribe` action, which turns a recording into text through OpenAI's protocol.
import { type ActionContext, defineAction } from "../../engine/action.ts";
import {
  choice,
  type Evaluated,
  input,
  list,
  number,
  refined,
  required,
  text,
} from "../../language/fields.ts";
import { compileUnjoinedValue, plainText, unjoined, writeAs } from "../../language/splice/filled-template.ts";
import { HOLE } from "../../language/splice/splice.ts";
import { urlFormat } from "../../language/splice/url-splice.ts";
import { withView } from "../../language/values/result-view.ts";
import { isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import { encodeMultipart } from "../http/multipart.ts";
import { askService, reasonGiven, type ServiceReply } from "../http/service.ts";
import { ownTextOf } from "../input-path.ts";
import { readRecording } from "./recording.ts";
import { findService, type Wanted } from "./service.ts";

const fields = {
  file: required(refined(input("The recording: a path, an upload or bytes."), compileUnjoinedValue)),
  model: text("The speech-to-text model. The default is whisper-1, or whisper-large-v3 with groq."),
  responseFormat: choice(
    ["text", "json", "verbose_json", "srt", "vtt"],
    "The format of the transcript. The default is text, or verbose_json with timestampGranularities.",
  ),
  language: text("The language that is spoken, such as en."),
  prompt: text("Names and terms to expect, or the text that came before."),
  temperature: number("The sampling temperature, from 0 to 1."),
  timestampGranularities: list(
    choice(["word", "segment"]),
    "For verbose_json: whether times are given for words, segments or both.",
  ),
  backend: unjoined(
    text("The provider: openai, groq or local. With baseURL, any name is accepted. The default is openai."),
  ),
  baseURL: unjoined(text("The server's base URL, without /audio/transcriptions.")),
  apiKey: text("The provider's API key. The default is the backend's variable, such as OPENAI_API_KEY."),
};

type Config = Evaluated<typeof fields>;

export const action = defineAction({
  key: "transcribe",
  description: "Turns a recording into text.",
  fields,
  aliases: { baseUrl: "baseURL" },
  timeout: { defaultMs: 300_000 },
  run: transcribe,
});

async function transcribe(config: Config, context: ActionContext): Promise<Value> {
  const wanted = wantedService(config);
  const { url, key } = findService(wanted, context.host);
  const form = formOf(config, wanted);
  const file = await readRecording(config.file, context);
  // A prompt stays text even if it happens to be the path of an upload.
  const { body, type } = encodeMultipart(
    { ...form, file },
    { ...context.scope.run.files, uploadsBehind: () => [] },
  );
  const service = URL.parse(url)?.host ?? "The service";
  const request = { url, method: "POST", headers: { "content-type": type }, body, bearer: key };
  const reply = await askService(service, { ...request, takesAnyStatus: true }, context);
  if (reply.status !== 200)
    throw new UserError(`${service} answered ${reply.status}: ${reasonGiven(reply.text())}`, {
      hint:
        reply.status === 401 && !key
          ? "No key was sent. Give apiKey, or write the backend whose key this server takes."
          : undefined,
    });
  return resultOf(reply, String(form.response_format), service);
}

function wantedService({ backend = "", baseURL, apiKey }: Config): Wanted {
  if (baseURL === undefined) return { backend: plainText(backend), apiKey };
  const ownHost = /^(?:\w+:\/\/)?[^/]*/.exec(ownTextOf(baseURL))?.[0] ?? "";
  return {
    backend: plainText(backend),
    baseURL: plainText(baseURL) && writeAs(urlFormat, baseURL),
    apiKey,
    isChosenByValue: (ownHost + ownTextOf(backend)).includes(HOLE),
  };
}

function formOf(config: Config, { backend }: Wanted): ValueMap {
  const { temperature = 0, timestampGranularities = [] } = config;
  if (temperature < 0 || temperature > 1)
    throw new UserError(`temperature must be from 0 to 1, but it is ${temperature}`);
  const model = config.model || (backend?.toLowerCase() === "groq" ? "whisper-large-v3" : "whisper-1");
  const format = config.responseFormat ?? (timestampGranularities.length > 0 ? "verbose_json" : "text");
  return {
    model,
    // OpenAI's GPT models promise only json, which gives the same result.
    response_format: format === "text" && model.startsWith("gpt-") ? "json" : format,
    language: config.language || null,
    prompt: config.prompt || null,
    temperature: temperature > 0 ? temperature.toFixed(2) : null,
    "timestamp_granularities[]": timestampGranularities,
  };
}

function resultOf(reply: ServiceReply, format: string, service: string): Value {
  const json = reply.json();
  const details = isMap(json) ? json : {};
  const transcript = details.text;
  if (typeof transcript === "string") {
    // Some servers answer in JSON whatever they are asked for.
    if (format === "json" || format === "text") return transcript;
    if (format === "verbose_json") return withView(details, { text: () => transcript, textInResponse: true });
  } else if (!format.endsWith("json") && !isMap(json) && !/^\s*<(?:!doctype|html)/i.test(reply.text())) {
    return reply.text().trim();
  }
  throw new UserError(`${service} answered with no transcript as ${format}: ${reasonGiven(reply.text())}`);
}
