export { type Bundle, loadMessages, localeOf, type MessageOptions } from './bundle.ts'
export { type QueuedMessage, queueMessage, takeMessages } from './queue.ts'
