import { parseQosDocument, type QosDocument } from '../../src/client/qos-document.ts'
import { readText } from '../read-text.ts'
import { Section } from './section.ts'

/** YAML or JSON. It is checked here, where a complaint can name its line. */
export function readQosFile(path: string): QosDocument {
  const top = Section.parse(path, readText(path), 'version: 1')
  const document = top.plain()
  parseQosDocument(document, (keys, message) => top.errorAt(keys, message))
  return document as QosDocument
}
