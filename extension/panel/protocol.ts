// The one door from the panel to the agent's code.
export * from '../../agent/inspector/protocol.ts'
