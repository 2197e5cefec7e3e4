// The parts that chats and forms share.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Request } from "./use-request.ts";

/** One button for both, so that the keyboard's focus stays where it is. */
export function SendOrStop({ request }: { request: Request }): VNode {
  const isRunning = request.status === "running";
  const onClick = (event: Event): void => {
    if (!isRunning) return;
    event.preventDefault();
    request.stop();
  };
  return (
    <button type="submit" class={isRunning ? "" : "primary"} onClick={onClick}>
      {isRunning ? "Stop" : "Send"}
    </button>
  );
}

export function Problem({ text }: { text: string | undefined }): VNode | null {
  return text ? (
    <p class="problem" role="alert">
      {text}
    </p>
  ) : null;
}

export function Progress({ request: { status, error } }: { request: Request }): VNode {
  return (
    <>
      <p class={`progress ${status}`} role="status">
        {status === "running" ? "Working…" : status === "stopped" ? "Stopped." : ""}
      </p>
      <Problem text={error} />
    </>
  );
}

/** Browsers offer the clipboard only over HTTPS and on localhost. */
export function CopyButton({ text }: { text: string }): VNode | null {
  const [copied, setCopied] = useState<string>();
  if (!navigator.clipboard) return null;
  const copy = (): Promise<void> => navigator.clipboard.writeText(text).then(() => setCopied(text));
  return (
    <button type="button" class="quiet" onClick={copy}>
      {copied === text ? "Copied" : "Copy"}
    </button>
  );
}

export function Block({ title, text }: { title: string; text: string }): VNode {
  return (
    <section class="block" aria-label={title}>
      <h3>{title}</h3>
      <CopyButton text={text} />
      <pre>{text}</pre>
    </section>
  );
}
