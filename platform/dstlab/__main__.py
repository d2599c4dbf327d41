from dstlab.cli import main

main()
