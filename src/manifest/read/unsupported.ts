const component = (name: string): string => `Use the ${name} component: kdeps component install ${name}`;

/** Actions of Go kdeps that this program does not run, each with what to do instead. */
export const UNSUPPORTED_ACTIONS: Record<string, string> = {
  botReply: component("botreply"),
  tts: component("tts"),
  pdf: component("pdf"),
  remoteAgent: `${component("remoteagent")}, or federation for signed calls`,
  loader: component("scraper"),
  vectorStore: component("embedding"),
  git: "Run git with the exec action.",
  telephony: "Call the provider's API with httpClient.",
  transcribe: "Call a transcription API with httpClient, or run a program with exec.",
  codeIntelligence: "Use searchLocal, or run a tool with exec.",
};
