"""The functions of `import dstlab`. Each command of the command line calls one of them."""
