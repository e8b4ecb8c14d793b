import type { DataConverter, Headers, LoadedDataConverter, Payload, ProtoFailure } from "@temporalio/common"
import * as Sdk from "@temporalio/common/internal/internal-non-workflow"
import { decodeWith } from "../../../layers/internal/payloads/index.ts"

type Payloads = { readonly payloads?: Array<Payload> | null } | null | undefined
type Fields = { readonly fields?: Record<string, Payload> | null } | null | undefined

/** Takes values through the SDK's converters and the app's payload codecs, as a trip by the server would. */
export class Wire {
  private readonly converter: LoadedDataConverter

  constructor(dataConverter: DataConverter) {
    this.converter = Sdk.loadDataConverter(dataConverter)
  }

  async encode(values: ReadonlyArray<unknown>): Promise<{ payloads: Array<Payload> }> {
    return { payloads: await Sdk.encodeToPayloads(this.converter, ...values) ?? [] }
  }

  decode(payloads: Payloads): Promise<Array<unknown>> {
    return Sdk.decodeArrayFromPayloads(this.converter, payloads?.payloads)
  }

  /** The values as the other side gets them. They are read before this returns. */
  async copy(values: ReadonlyArray<unknown>): Promise<Array<unknown>> {
    return this.decode(await this.encode(values))
  }

  encodeError(error: unknown): Promise<ProtoFailure> {
    return Sdk.encodeErrorToFailure(this.converter, error)
  }

  async decodeError(failure: ProtoFailure | null | undefined): Promise<Error> {
    return (await Sdk.decodeOptionalFailureToOptionalError(this.converter, failure ?? {}))!
  }

  async copyError(error: unknown): Promise<Error> {
    return this.decodeError(await this.encodeError(error))
  }

  async encodeMemo(memo: Record<string, unknown> = {}): Promise<Fields> {
    return { fields: await Sdk.encodeMapToPayloads(this.converter, memo) }
  }

  decodeMemo(memo: Fields): Promise<Record<string, unknown> | undefined> {
    return Sdk.decodeMapFromPayloads(this.converter, memo?.fields)
  }

  async decodeHeaders(header: Fields): Promise<Headers> {
    const fields = header?.fields ?? {}
    const payloads = await decodeWith(this.converter.payloadCodecs, Object.values(fields))
    return Object.fromEntries(Object.keys(fields).map((name, index) => [name, payloads[index]!]))
  }
}
