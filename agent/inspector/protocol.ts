/**
 * What the agent and the panel say to each other, as JSON text over one WebSocket. It runs in both, and imports
 * nothing else of either.
 *
 *   agent  hello      panel  prove      agent  welcome, snapshot, then changes
 *   panel  query      agent  result or failure
 *   panel  command    agent  perhaps waiting, then result or failure
 *
 * History is pushed; state is asked for, and asked for again when `changes` names it.
 */
export * from './protocol/calls.ts'
export * from './protocol/history.ts'
export * from './protocol/messages.ts'
export type { Plain } from './protocol/schema.ts'
export * from './protocol/state.ts'
