"""Hand a model over as one ONNX file, with its card and an example."""
