from multibreath._cli.app import main

main()
