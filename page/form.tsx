// A form for an entry's route, with its reply and the same request as a curl line.
import type { VNode } from "preact";
import { useEffect, useId, useMemo, useState } from "preact/hooks";
import type { FormDescription, InputDescription } from "../src/doors/page/description.ts";
import { Block, Progress, SendOrStop } from "./controls.tsx";
import { type Reply, send } from "./form-reply.ts";
import { asText, curlOf, fieldsOf, requestOf, type Values } from "./form-request.ts";
import { addressOf } from "./runs/api.ts";
import { useRequest } from "./use-request.ts";

export function Form({ entry }: { entry: FormDescription }): VNode {
  return (
    <>
      <header>
        <h2>{entry.name}</h2>
        <code>
          {entry.method} {entry.path}
        </code>
      </header>
      <div class="scroller">
        {entry.description && <p class="muted">{entry.description}</p>}
        {entry.access === "signed" ? (
          <p>This route is a webhook. It takes only deliveries that its service has signed.</p>
        ) : (
          <Fields entry={entry} />
        )}
      </div>
    </>
  );
}

function Fields({ entry }: { entry: FormDescription }): VNode {
  const [values, setValues] = useState<Values>(new Map());
  const [reply, setReply] = useState<Reply>();
  const request = useRequest();
  const formRequest = requestOf(entry, values);

  function submit(event: Event): void {
    event.preventDefault();
    setReply(undefined);
    const show = (shown: Reply): void => {
      setReply(shown);
      if (entry.background && typeof shown === "string") location.hash = addressOf(JSON.parse(shown).runId);
    };
    void request.start((signal) => send(formRequest, signal, show));
  }

  return (
    <>
      <form
        class="fields"
        onSubmit={submit}
        onKeyDown={(event) => {
          const isRunning = request.status === "running";
          if (event.key === "Escape" && isRunning) request.stop();
          if (event.key !== "Enter" || event.isComposing) return;
          // Enter in a field presses the form's button, which would be Stop.
          if (isRunning && event.target instanceof HTMLInputElement) event.preventDefault();
          if (isRunning || event.shiftKey || !(event.target instanceof HTMLTextAreaElement)) return;
          event.preventDefault();
          event.currentTarget.requestSubmit();
        }}
      >
        {fieldsOf(entry).map((input) => (
          <Field
            key={input.name}
            input={input}
            onValue={(value) => setValues((old) => new Map(old).set(input.name, value))}
          />
        ))}
        <SendOrStop request={request} />
      </form>
      {typeof reply === "string" && <Block title="Reply" text={reply} />}
      {reply instanceof File && <Download file={reply} />}
      <Progress request={request} />
      <Block title="With curl" text={curlOf(formRequest, entry)} />
    </>
  );
}

function Field({ input, onValue }: { input: InputDescription; onValue(value: string | File): void }): VNode {
  const { name, type, description } = input;
  const id = useId();
  const fallback = asText(input.default);
  const required = input.required && input.default === undefined;
  const choices = type === "boolean" ? [true, false] : type === "array" ? undefined : input.enum;
  const isJson = type === "array" || type === "object";
  const shared = {
    id,
    required,
    "aria-describedby": `${id}-hint`,
    onInput({ currentTarget }: Event): void {
      const { files, value } = currentTarget as HTMLInputElement;
      onValue(files?.[0] ?? value);
    },
  };
  return (
    <div class="field">
      <label for={id}>
        {name}{" "}
        <small>{[isJson ? `JSON ${type}` : type, required ? "required" : "optional"].join(", ")}</small>
      </label>
      {choices ? (
        <select {...shared}>
          <option value="">{fallback && `Default (${fallback})`}</option>
          {choices.map(asText).map((choice) => (
            <option key={choice} value={choice}>
              {choice}
            </option>
          ))}
        </select>
      ) : type === "file" ? (
        <input {...shared} type="file" />
      ) : type === "string" || isJson ? (
        <textarea {...shared} rows={1} placeholder={fallback} spellcheck={!isJson} />
      ) : (
        <input {...shared} type="text" placeholder={fallback} autocomplete="off" />
      )}
      <small id={`${id}-hint`}>{description}</small>
    </div>
  );
}

function Download({ file }: { file: File }): VNode {
  const url = useMemo(() => URL.createObjectURL(file), [file]);
  useEffect(() => () => URL.revokeObjectURL(url), [url]);
  return (
    <p>
      <a href={url} download={file.name}>
        Save {file.name} ({file.size.toLocaleString()} bytes)
      </a>
    </p>
  );
}
