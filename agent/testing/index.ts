export { createTestAgent, type TestAgent, type TestAgentOptions } from './test-agent.ts'
export type { TestRequest, TestTab } from './test-tab.ts'
