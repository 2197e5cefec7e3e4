// Prints how many times a second LangGraph.js runs a chain of 20 steps, each adding one.
import { Annotation, END, START, StateGraph } from "@langchain/langgraph";

const graph = new StateGraph(Annotation.Root({ n: Annotation() }));
for (let step = 0; step < 20; step++)
  graph.addNode(`s${step}`, ({ n }) => ({ n: n + 1 })).addEdge(step ? `s${step - 1}` : START, `s${step}`);
const chain = graph.addEdge("s19", END).compile();

async function rate(ms) {
  let runs = 0;
  for (const end = performance.now() + ms; performance.now() < end; runs++) {
    if ((await chain.invoke({ n: 0 })).n !== 20) throw new Error("The chain gave a wrong sum");
  }
  return runs / (ms / 1000);
}

await rate(1500);
console.log(await rate(1500));
