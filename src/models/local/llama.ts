// Types for the part of node-llama-cpp that kdeps uses. The package is downloaded at run time, so its own types are not
// available.
import type { ValueMap } from "../../language/values/values.ts";

interface FunctionCall {
  functionName: string;
  params: unknown;
  raw: unknown;
}

export type HistoryItem =
  | { type: "system" | "user"; text: string }
  | { type: "model"; response: (string | ({ type: "functionCall" } & Record<string, unknown>))[] };

export type Functions = Record<string, { description: string; params?: ValueMap }>;

export interface Generated {
  response: string;
  functionCalls?: FunctionCall[];
  metadata: { stopReason: string };
}

export interface Chat {
  chatWrapper: {
    generateContextState(options: {
      chatHistory: HistoryItem[];
      availableFunctions?: Functions;
      documentFunctionParams: boolean;
    }): {
      contextText: { tokenize(tokenizer: unknown): number[] };
    };
  };
  generateResponse(history: HistoryItem[], options: Record<string, unknown>): Promise<Generated>;
}

export interface Context {
  contextSize: number;
  getSequence(): unknown;
  dispose(): Promise<void>;
}

export interface Embedder {
  getEmbeddingFor(tokens: number[]): Promise<{ vector: readonly number[] }>;
}

export interface Model {
  fileInfo: { architectureMetadata?: { pooling_type?: number; attention?: { causal?: boolean } } };
  tokens: { bos: number | null };
  tokenize(text: string, readsSpecialTokens: boolean, option: "trimLeadingSpace"): number[];
  createEmbeddingContext(options: {
    contextSize: number;
    batchSize: number;
    threads: number;
  }): Promise<Embedder>;
  tokenizer: unknown;
  trainContextSize: number;
  createContext(options: { contextSize: number; threads: number }): Promise<Context>;
}

export interface Llama {
  cpuMathCores: number;
  loadModel(options: { modelPath: string }): Promise<Model>;
  createGrammarForJsonSchema(schema: ValueMap): Promise<unknown>;
  dispose(): Promise<void>;
}

export interface Library {
  getLlama(options: Record<string, unknown>): Promise<Llama>;
  LlamaChat: new (options: { contextSequence: unknown }) => Chat;
}
