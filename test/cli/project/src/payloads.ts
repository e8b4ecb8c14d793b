import { ZPayloadCodec } from "ztemporal"

export default ZPayloadCodec.layerEncryptionConfig
