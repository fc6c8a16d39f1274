export { type Bundle, loadMessages, type MessageOptions } from './bundle.ts'
export { type QueuedMessage, queueMessage, takeMessages } from './queue.ts'
